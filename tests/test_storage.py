"""Saved and pickled Samplers."""

import copy
import dataclasses
import errno
import io
import json
import lzma
import os
import pickle
import stat
import tracemalloc
import zipfile
from pathlib import Path

import joblib
import numpy as np
import pytest
from scipy import stats

import pbrandom
from pbrandom import CoverError, Sampler
from pbrandom._cover.boxes import Boxes
from pbrandom._cover.proving.saved import doubt_of_saved
from pbrandom._drawing.table import lay_out
from pbrandom._saving import archive, covers
from pbrandom.blocks import Box

DATA = Path(__file__).parent / "data"
MAKERS = {
    "line": lambda: Sampler(
        lambda x: np.interp(x, [0, 1, 3], [1, 2, 0]) * x**-0.9 if x < 3 else 0,
        (0, None),
        max_blocks=400,
    ),
    "plane": lambda: Sampler(lambda x, y: -(x * x - x * y + y * y), log=True, max_blocks=100),
    "moved": lambda: Sampler(lambda x: (x * abs(x * x - 2)) ** -0.8, (0, 2), max_blocks=300),
    "data": lambda: Sampler(
        lambda m: -np.log1p((np.arange(40) / 9 - m) ** 2).sum() - abs(np.arange(30) - m).max(),
        log=True,
        max_blocks=200,
    ),
    "builtin": lambda: pbrandom.builtin("gaussian_mixture_2d"),
}


def same(a, b):
    assert (repr(a), a.domain, a.log_mass, a.unproved_mass) == (
        repr(b),
        b.domain,
        b.log_mass,
        b.unproved_mass,
    )
    np.testing.assert_array_equal(a.rvs(20_000, 1), b.rvs(20_000, 1))


@pytest.mark.parametrize("name", MAKERS)
def test_round_trips(name, tmp_path):
    sampler = MAKERS[name]()
    sampler.save(tmp_path / "kept")
    assert os.listdir(tmp_path) == ["kept"]
    for twin in (
        pbrandom.load(tmp_path / "kept"),
        pickle.loads(pickle.dumps(sampler)),
        copy.deepcopy(sampler),
    ):
        same(sampler, twin)
    with np.load(tmp_path / "kept", allow_pickle=False) as plain:
        assert json.loads(plain["header"].tobytes())["version"] == 3


@pytest.mark.parametrize("name", ["line.npz", "plane.npz", "plane.pickle", "own_blocks.pickle"])
def test_what_format_1_stored_keeps_its_stream(name):
    path, known = DATA / f"v1_{name}", json.loads((DATA / "v1_draws.json").read_text())[name]
    sampler = pbrandom.load(path) if name.endswith("npz") else pickle.loads(path.read_bytes())
    assert sampler.rvs(50_000, 2026)[[0, 1, -1]].tolist() == known


@pytest.mark.parametrize(
    ("name", "cause", "first"),
    [
        ("lost_mass", "mass is not", 30.310391701725607),
        ("divergent", "integrable", 1.039385847076127),
    ],
)
def test_an_unsound_cover_of_format_1_opens_with_a_warning(name, cause, first, tmp_path):
    content = lzma.decompress((DATA / f"v1_unsound_{name}.npz.xz").read_bytes())
    for _ in "as it was saved", "saved again":
        with pytest.warns(pbrandom.UncertifiedWarning, match=f"{cause}.*Build it again"):
            sampler = load_bytes(content, tmp_path)
        assert (sampler.certified, sampler.rvs(random_state=2026)) == (False, first)
        content = covers.to_bytes(sampler._cover)


def test_a_cover_whose_trials_round_onto_a_spike_is_unsound():
    cover = Sampler(lambda x: np.maximum(1 - x, 1e-300) ** -0.5, (0, 1))._cover
    assert doubt_of_saved(cover, 1) is None
    ends = np.array([[0], [1 - 2**-53], [1]])
    boxes = Boxes.new(ends[:-1], ends[1:], 0.0, np.log([2**26.5, 1e150]))
    spoiled = dataclasses.replace(cover, boxes=boxes, table=lay_out(boxes), charts=())
    assert "narrower than the doubles" in doubt_of_saved(spoiled, 1)


def test_a_doubt_is_saved_with_its_cover():
    with pytest.warns(pbrandom.UncertifiedWarning, match="only estimated"):
        sampler = Sampler(lambda x: 1 / (x * np.log(x) ** 2), (2, None), max_blocks=2000)
    with pytest.warns(pbrandom.UncertifiedWarning, match="only estimated"):
        same(sampler, pickle.loads(pickle.dumps(sampler)))


def test_a_traced_lambda_crosses_processes():
    sampler = MAKERS["plane"]()
    draws = joblib.Parallel(2)(joblib.delayed(sampler.rvs)(5, seed) for seed in (1, 2))
    np.testing.assert_array_equal(draws, [sampler.rvs(5, seed) for seed in (1, 2)])


@pytest.mark.parametrize(
    "density", [stats.gamma(0.5), stats.norm().pdf, np.vectorize(stats.norm.pdf)]
)
def test_a_probed_sampler_needs_its_own_density(density, tmp_path):
    sampler, path = Sampler(density, certify=False, max_blocks=200), tmp_path / "probed.npz"
    sampler.save(path)
    same(sampler, pbrandom.load(path, density))
    same(sampler, pickle.loads(pickle.dumps(sampler)))
    with pytest.raises(ValueError, match="density="):
        pbrandom.load(path)
    with pytest.raises(CoverError, match="does not fit"):
        pbrandom.load(path, stats.norm(0, 1.3))


def test_own_blocks_cannot_be_saved(tmp_path):
    with pytest.raises(ValueError, match="own blocks cannot be saved"):
        Sampler(lambda x: x, (0, 1), blocks=[Box((0, 1), (0, 1))]).save(tmp_path / "no")
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize(
    "mishap", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()]
)
def test_a_failed_save_leaves_the_old_file(mishap, tmp_path, monkeypatch):
    def fail(_):
        raise mishap

    (tmp_path / "old").write_bytes(b"precious")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(mishap)):
        pbrandom.builtin("normal").save(tmp_path / "old")
    assert [(p.name, p.read_bytes()) for p in tmp_path.iterdir()] == [("old", b"precious")]


def test_a_pipe_is_refused_and_left_alone(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "link").symlink_to("pipe")
    for path in tmp_path / "pipe", tmp_path / "link":
        for act in pbrandom.builtin("normal").save, pbrandom.load:
            with pytest.raises(OSError, match="not a pipe or a device"):
                act(path)
        assert path.is_fifo()


def test_saving_keeps_a_files_mode_and_its_links(tmp_path):
    path, link = tmp_path / "old", tmp_path / "link"
    path.write_bytes(b"precious")
    link.symlink_to("old")
    path.chmod(0o444)
    with pytest.raises(PermissionError, match="read-only"):
        pbrandom.builtin("normal").save(link)
    assert path.read_bytes() == b"precious"
    path.chmod(0o600)
    pbrandom.builtin("normal").save(link)
    assert link.is_symlink()
    assert (stat.S_IMODE(path.stat().st_mode), pbrandom.load(path).ndim) == (0o600, 1)


@pytest.mark.parametrize("name", ["none/x", "file/x", "folder", "new/", "loop", "x" * 300, ""])
def test_a_failed_save_names_the_users_path_alone(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("file").touch()
    Path("folder").mkdir()
    Path("loop").symlink_to("loop")
    with pytest.raises(OSError, match=f"^[^']*: '{name}'$"):
        pbrandom.builtin("normal").save(name)
    assert sorted(os.listdir()) == ["file", "folder", "loop"]


GOOD = (DATA / "v1_plane.npz").read_bytes()


def load_bytes(content, tmp_path):
    (tmp_path / "file").write_bytes(content)
    return pbrandom.load(tmp_path / "file")


def npz(save=np.savez, **arrays):
    save(buffer := io.BytesIO(), **arrays)
    return buffer.getvalue()


def with_huge_header():
    with (
        zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive,
        archive.open("header.npy", "w") as member,
    ):
        np.lib.format.write_array_header_1_0(
            member, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
        )
    return buffer.getvalue()


BAD = {
    "empty": (b"", "cut short"),
    "cut": (GOOD[:5000], "cut short"),
    "cut by a byte": (GOOD[:-1], "cut short"),
    "text": (b"x,y\n1,2\n" * 50, "not a pbrandom sampler"),
    "pickle": (pickle.dumps(print), "not a pbrandom sampler"),
    "other npz": (npz(x=np.ones(3)), "not a pbrandom sampler"),
    "other npz with a header": (npz(header=np.ones(3)), "not a pbrandom sampler"),
    "objects": (npz(header=np.array([print])), "not an array of plain numbers"),
    "saved again": (npz(**np.load(io.BytesIO(GOOD))), "altered"),
    "bomb": (npz(np.savez_compressed, header=np.zeros(10**7, np.uint8)), "compressed"),
    "huge": (with_huge_header(), "past the limit"),
    "newer": (archive.pack({"version": 4}, {}), "newer format version 4"),
}


@pytest.mark.parametrize(("content", "message"), BAD.values(), ids=BAD)
def test_a_bad_file_says_what_is_wrong(content, message, tmp_path):
    pbrandom.load(DATA / "v1_plane.npz")
    tracemalloc.start()
    with pytest.raises(ValueError, match=message):
        load_bytes(content, tmp_path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * 10**6


def test_any_changed_byte_is_noticed(tmp_path):
    rng = np.random.default_rng(1)
    for place in np.r_[:300, -300:0, rng.integers(len(GOOD), size=300)]:
        content = bytearray(GOOD)
        content[place] ^= 1 << rng.integers(8)
        with pytest.raises(ValueError, match="cannot load"):
            load_bytes(content, tmp_path)


@pytest.mark.filterwarnings("ignore::pbrandom.UncertifiedWarning")
@pytest.mark.parametrize("name", ["line", "moved", "data", "format 1"])
def test_c_never_trusts_a_file_with_a_forged_checksum(name, tmp_path):
    """Run under the sanitizers too."""
    content = covers.to_bytes(MAKERS[name]()._cover) if name in MAKERS else GOOD
    header, good = archive.unpack(io.BytesIO(content))
    del good["header"]
    rng, refused = np.random.default_rng(2), 0
    for _ in range(250):
        key = rng.choice([*sorted(good), *["steps"] * 8])
        array = good[key].copy()
        if key == "steps" and rng.random() < 0.7:  # a formula that is nearly sound gets furthest
            array.flat[rng.integers(array.size)] = rng.choice([-1, 0, 1, 2, 3, 5, 8, 30, 40])
        elif rng.random() < 0.3 or not array.size:
            array = [
                array[:-1],
                array[:0],
                array.ravel(),
                np.concatenate([array] * 2),
                array.view(np.uint8),
            ][rng.integers(5)]
        else:
            array.view(np.uint8).flat[rng.integers(array.nbytes, size=3)] = rng.choice(
                [0, 127, 255], 3
            )
        try:
            with np.errstate(all="ignore"):
                load_bytes(archive.pack(header, good | {key: array}), tmp_path).rvs(3000, 1)
        except ValueError:
            refused += 1
    assert 50 < refused < 250


def test_long_names_are_saved_and_loaded(tmp_path):
    names = "a" * 50_000, "\N{GREEK SMALL LETTER BETA}" * 50_000
    density = eval(f"lambda {names[0]}, {names[1]}: {names[0]} + {names[1]}")
    sampler = pbrandom.Sampler(density, [(0, 1)] * 2, max_blocks=30)
    sampler.save(tmp_path / "file")
    assert pbrandom.load(tmp_path / "file").names == names
    assert pickle.loads(pickle.dumps(sampler)).names == names


@pytest.mark.parametrize("has_64_bit_sizes", [False, True])
def test_a_large_archive_is_read(has_64_bit_sizes, monkeypatch):
    if has_64_bit_sizes:  # as a member of 2 GiB has
        monkeypatch.setattr(zipfile, "ZIP64_LIMIT", 1000)
    numbers = np.arange(1000 if has_64_bit_sizes else 2**26 + 1, dtype=float)
    _, arrays = archive.unpack(io.BytesIO(archive.pack({}, {"numbers": numbers})))
    assert np.array_equal(arrays["numbers"], numbers)


@pytest.mark.parametrize(
    ("limit", "message"), [("archive._MOST_HEADER", "names"), ("graphs.MAX_NODES", "not load")]
)
def test_what_would_not_load_is_not_saved(limit, message, tmp_path, monkeypatch):
    sampler = pbrandom.Sampler(lambda x: 1 - x * x, (-1, 1))
    (path := tmp_path / "file").write_bytes(b"old")
    monkeypatch.setattr(f"pbrandom._saving.{limit}", 2)
    for store in lambda: sampler.save(path), lambda: pickle.dumps(sampler):
        with pytest.raises(ValueError, match=message):
            store()
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]
