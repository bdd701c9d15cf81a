"""The bundled models and studies, one folder per publication."""
