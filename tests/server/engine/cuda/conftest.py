from pathlib import Path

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


@pytest.fixture(scope="session")
def varied(tmp_path_factory):
    """Every kind of binary, a bright siren, and spans for each team."""
    folder = tmp_path_factory.mktemp("varied")
    entries = event_list(["bbh_0000", "bbh_0005", "nsbh_0000"], bright=["bns_0000"])
    spinning = event_list(["bbh_0000", "bbh_0005"], bright=["bbh_0002"], data=SPINS)
    for events, name in (entries, "bns_0000"), (spinning, "bbh_0002"):
        header, *rows = Path(events[name]["posterior_file_path"]).read_text().splitlines()
        (folder / f"{name}.dat").write_text("\n".join([header, *rows, *rows[:300]]))
        events[name]["posterior_file_path"] = str(folder / f"{name}.dat")
        for entry in events.values():
            entry["min_pixels"] = 1 if entry is events["bbh_0000"] else 4
    few = {"injections": slice(4000)}
    return {
        "dark": make_catalog(folder / "dark", entries, **few),
        "spectral": make_catalog(folder / "spectral", entries, spectral=True, **few),
        "spinning": make_catalog(folder / "spinning", spinning, data=SPINS, **few),
    }
