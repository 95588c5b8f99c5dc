"""The verifier passes what the search builds, and fails it once it is spoiled in any way."""

import ast
import dataclasses
from pathlib import Path

import numpy as np
import pytest
from helpers import P_FLOOR, law_p
from scipy import stats

import pbrandom
from pbrandom import DensityError, Sampler, UncertifiedWarning
from pbrandom._cover.boxes import Boxes, Splitter
from pbrandom._cover.proving import proved, starting
from pbrandom._structure import blocks, planning
from pbrandom._verify import tiling, verdicts
from pbrandom._verify.certificates import CertificateError

ROOT = Path(pbrandom.__file__).parent
REAL = (None, None)
FLAT = {
    "line": (lambda x: np.exp(-x * x) * (2 + np.sin(x)), REAL, {}),
    "plane": (lambda x, y: np.exp(-(x**4) - y**4 + x * y), [REAL] * 2, {}),
    "pole": (lambda x: (1 - x) ** -0.99, (0, 1), {}),
    "tail": (lambda x: x**-1.01, (1, None), {}),
    "counts": (lambda k: 0.9**k * (k + 1), (0, None), {"integer": True}),
    "merged": (lambda x, y: np.exp(-(x**4) - y**4), [REAL] * 2, {"max_blocks": 99}),
}


@pytest.fixture(autouse=True)
def nothing_cached():
    for cache in proved.proved_cover, planning.planned:
        cache.cache_clear()


def handed_over(module, name, build):
    """The arguments of the last call of one of the verifier's entry points."""
    calls, check = [], getattr(module, name)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, name, lambda *args: (calls.append(args), check(*args))[1])
        assert build().certified
    return calls[-1]


def flat(name):
    density, domain, options = FLAT[name]
    return handed_over(proved, "certify_boxes", lambda: Sampler(density, domain, **options))


@pytest.fixture
def fails(failed_checks):
    def check(fault, verify, *args):
        with (
            pytest.warns(UncertifiedWarning, match=f"{fault}.*a fault in pbrandom"),
            pytest.raises(CertificateError),
        ):
            verify(*args)
        failed_checks.clear()

    return check


def require_tiling(root, low, high, origins=None):
    tiling.require_tiling(root, (low, high, origins))


def random_tiling(ndim):
    rng, boxes = np.random.default_rng(ndim), Boxes.new(np.zeros((1, ndim)), np.ones((1, ndim)))
    for _ in range(8):
        axes = rng.integers(ndim, size=len(boxes))
        cuts = boxes.at(rng.uniform(0.1, 0.9, boxes.low.shape))[np.arange(len(boxes)), axes]
        boxes = Splitter().split(boxes, axes, cuts)
    return np.tile([0.0, 1.0], (ndim, 1)), boxes.low, boxes.high


@pytest.mark.parametrize("ndim", [1, 2, 10])
def test_a_gap_or_an_overlap_of_one_double_is_seen(ndim):
    root, low, high = random_tiling(ndim)
    require_tiling(root, low, high)
    for row in range(len(low)):
        moved = high.copy()
        moved[row, row % ndim] = np.nextafter(high[row, row % ndim], row % 3)
        if moved[row, row % ndim] != high[row, row % ndim]:
            with pytest.raises(CertificateError, match="do not tile"):
                require_tiling(root, low, moved)


def test_a_gap_is_not_made_up_for_by_an_overlap():
    root, halves = np.array([[0, 2.0]] * 2), np.array([[0, 0], [1, 0.0]])
    require_tiling(root, halves, halves + np.array([1, 2]))
    with pytest.raises(CertificateError):
        require_tiling(root, np.array([[0, 0], [0, 1.0]]), np.array([[1, 2], [2, 2.0]]))


def test_faces_meet_across_origins_and_within_one_double():
    root, origins = np.array([[0, 1.0]]), np.array([[0, 0], [1, 0], [1, -(2.0**-60)], [1, 0]])
    low, high = np.array(
        [[0, -0.25, -(2.0**-62), -3 * 2.0**-62], [0.75, -5 * 2.0**-62, 2.0**-62, 0]]
    )
    require_tiling(root, low[:, None], high[:, None], origins[:, :, None])
    high[2] /= 2
    with pytest.raises(CertificateError):
        require_tiling(root, low[:, None], high[:, None], origins[:, :, None])


@pytest.mark.parametrize("name", sorted(FLAT.keys() - {"merged"}))
def test_spoiled_flat_boxes_fail(name, fails):
    cover, certificate = flat(name)
    heaviest = np.where(cover.boxes.estimated, -np.inf, cover.boxes.log_volumes).argmax()
    is_heaviest = np.arange(len(cover.boxes)) == heaviest

    def check(fault, boxes, certificate=certificate):
        fails(fault, verdicts.certify_boxes, dataclasses.replace(cover, boxes=boxes), certificate)

    boxes = cover.boxes
    check("do not tile", boxes[~is_heaviest])
    check("do not tile", Boxes.join(boxes, boxes[is_heaviest]))
    check("bounds do not hold", dataclasses.replace(boxes, upper=boxes.lower))
    check("bounds do not hold", dataclasses.replace(boxes, lower=boxes.upper))
    check("not that of its boxes", dataclasses.replace(boxes, log_size=boxes.log_size - 1))
    dropped = Boxes.join(certificate.leaves, boxes[is_heaviest])
    if not cover.charts:
        check("not negligible", boxes[~is_heaviest], certificate._replace(leaves=dropped))
        hidden = certificate._replace(singular=Boxes.join(certificate.singular, boxes[is_heaviest]))
        check("within the cutoffs", boxes[~is_heaviest], hidden)
    check("stop short", boxes, certificate._replace(root=certificate.root * 0.99))
    if name in ("pole", "tail"):
        check("lacks a tail", boxes[~boxes.estimated])


@pytest.mark.parametrize("name", FLAT)
def test_a_spoiled_table_fails(name, fails):
    cover, certificate = flat(name)
    table, ndim = cover.table, cover.boxes.ndim

    def check(fault, **fields):
        spoiled = dataclasses.replace(cover, table=dataclasses.replace(table, **fields))
        fails(fault, verdicts.certify_boxes, spoiled, certificate)

    alias = table.alias.copy()
    alias[np.flatnonzero(alias & 0xFFF)[0]] -= 1
    check("wrong weight", alias=alias)
    check("wrong weight", remainder_pieces=table.remainder_pieces[::-1])
    all_sure, wider = table.pieces.copy(), table.pieces.copy()
    all_sure[:, 2 * ndim], wider[-1, ndim] = 1, 2 * wider[-1, ndim]
    if name != "counts":
        check("above the squeeze", pieces=all_sure)
    check("not its boxes", pieces=wider)
    if len(table.strips):
        check("wrong weight", strips=table.strips[1:])


@pytest.mark.parametrize("count", [3e6, 1e8])
def test_a_large_log_density_leaves_the_weights_their_digits(count):
    assert Sampler(lambda rate: count * np.log(rate) - rate, (0, None), log=True).certified


def test_spoiled_merged_boxes_fail(fails):
    cover, certificate = flat("merged")
    boxes = cover.boxes
    for fault, fields in [
        ("may overlap", {"high": boxes.high + 1}),
        ("squeeze does not hold", {"lower": boxes.upper}),
        ("not negligible", {"upper": boxes.upper - 1, "lower": boxes.lower - np.inf}),
    ]:
        spoiled = dataclasses.replace(cover, boxes=dataclasses.replace(boxes, **fields))
        fails(fault, verdicts.certify_boxes, spoiled, certificate)


@pytest.mark.parametrize(
    "density", [lambda v: -np.sum(v**4) - np.sum(v) ** 4, lambda v: -6 * np.log1p(v @ v)]
)
def test_spoiled_sloped_boxes_fail(density, fails):
    piece, envelope, hats, certificate = handed_over(
        blocks, "verify_sloped", lambda: Sampler(density, [REAL] * 4, log=True)
    )

    def check(fault, certificate=certificate, **fields):
        spoiled = dataclasses.replace(envelope, **fields)
        fails(fault, verdicts.verify_sloped, piece, spoiled, hats, certificate)

    check("hat does not hold", tops=envelope.tops - 1e-9)
    check("hat does not hold", rates=envelope.rates * 1.001)
    check("other coordinates", centre=envelope.centre + 1e-9)
    rest = {name: getattr(envelope, name)[1:] for name in ("corners", "ends", "rates", "tops")}
    check("do not tile", **rest)
    heaviest = np.sort([envelope.corners[:1], envelope.ends[:1]], axis=0)
    outside = tuple(map(np.vstack, zip(certificate.outside, heaviest, strict=True)))
    check("within its limits", certificate._replace(outside=outside), **rest)
    witnesses = certificate.witnesses
    check("another box", certificate._replace(witnesses=witnesses._replace(low=witnesses.high)))


def test_a_spoiled_product_fails(fails):
    piece, product, parts = handed_over(
        planning,
        "verify_product",
        lambda: Sampler(lambda v: 2 - np.arange(1, 5) @ v**4, [REAL] * 4, log=True),
    )
    for fault, fields, own in [
        ("wrong constant", {"log_factor": 0.0}, parts),
        ("wrong axes", {"axes": product.axes[::-1]}, parts),
        ("another density", {"parts": product.parts[::-1]}, parts[::-1]),
        ("not verified", {}, [None, *parts[1:]]),
    ]:
        fails(fault, verdicts.verify_product, piece, dataclasses.replace(product, **fields), own)
    fails("not verified", verdicts.trust_gaussian, piece, product.parts[0], parts[1:])


def test_a_mixture_that_lacks_a_term_fails(fails):
    piece, most, mixture, parts = handed_over(
        planning,
        "verify_mixture",
        lambda: Sampler(lambda v: np.exp(-np.sum(v**4)) + np.exp(-np.sum(v**6)), [REAL] * 4),
    )
    less = dataclasses.replace(mixture, parts=mixture.parts[1:])
    fails("lacks a factor or a term", verdicts.verify_mixture, piece, most, less, parts[1:])


def test_a_fault_in_the_search_gives_a_warning_and_no_certificate(monkeypatch, failed_checks):
    monkeypatch.setattr(starting, "FORGOTTEN", -9.0)
    density, domain = lambda x: x * x * np.exp(-x), (0, None)
    with pytest.warns(UncertifiedWarning) as said:
        sampler = Sampler(density, domain)
    assert "a fault in pbrandom" in str(said[0].message)
    assert not sampler.certified
    assert law_p(sampler.rvs(100_000, 1), stats.gamma(3).cdf) > P_FLOOR
    with pytest.warns(UncertifiedWarning), pytest.raises(DensityError, match="failed its check"):
        Sampler(density, domain, certify=True)
    failed_checks.clear()


def test_only_the_verifier_certifies():
    """The built-ins and arrays are exact by construction, and say so as a class attribute."""
    for path in set(ROOT.rglob("*.py")) - set(ROOT.glob("_verify/*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.keyword) and node.arg == "certified":
                assert ast.unparse(node.value) == "False", path
            if isinstance(node, ast.Call) and ast.unparse(node.func) in (
                "FoundCover",
                "ShapedCover",
            ):
                assert len(node.args) <= (4 if ast.unparse(node.func) == "FoundCover" else 3), path
