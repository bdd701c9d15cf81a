import threading

import pytest
import xarray as xr

from sweep import SweepError
from sweep.storage import netcdf


def test_our_lock_holds_back_a_users_own_reading(tmp_path):
    xr.Dataset({"v": ("a", [1.0, 2.0])}).to_netcdf(tmp_path / "own.nc")
    with xr.open_dataset(tmp_path / "own.nc") as own:
        reader = threading.Thread(target=own.load)
        with netcdf._LOCK:
            reader.start()
            reader.join(0.2)
            assert reader.is_alive()
        reader.join()
        assert own.v.values.tolist() == [1, 2]


@pytest.mark.parametrize("store", [lambda manager: None, lambda manager, lock=None: None])
def test_an_xarray_without_that_lock_is_named_with_the_version_to_install(monkeypatch, store):
    monkeypatch.setattr(netcdf, "NetCDF4DataStore", store)
    with pytest.raises(SweepError, match=r'pip install "xarray<=\d+\.'):
        netcdf._xarray_lock()
