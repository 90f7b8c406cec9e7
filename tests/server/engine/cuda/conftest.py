import pytest

from tests.emulated_gpu.driver import installed

installed()  # first, since the next import may look for a real GPU

from tests.catalogs import SPINS, event_list, make_catalog  # noqa: E402


@pytest.fixture
def driver():
    return installed()


@pytest.fixture(scope="session")
def tiny(tmp_path_factory):
    """Dark and spectral, each with a bright siren."""
    entries = event_list(["bbh_0000", "bbh_0005"], bright=["bns_0000"])
    for entry in entries.values():
        entry["min_pixels"] = 1
    entries["bns_0000"] |= {"posterior_los": False, "nsamps": 24}
    folder = tmp_path_factory.mktemp("tiny")
    return {
        kind: make_catalog(
            folder / kind,
            entries,
            spectral=kind == "spectral",
            injections=slice(400),
            max_samples=90,
            min_samples=60,
            sky_area=0.95,
        )
        for kind in ("dark", "spectral")
    }


@pytest.fixture(scope="session")
def tiny_with_spins(tmp_path_factory):
    entries = event_list(["bbh_0000", "bbh_0005"], data=SPINS)
    for entry in entries.values():
        entry["min_pixels"] = 1
    sizes = {"max_samples": 90, "min_samples": 60, "sky_area": 0.95}
    folder = tmp_path_factory.mktemp("tiny-spins")
    return make_catalog(folder, entries, data=SPINS, injections=slice(300), **sizes)
