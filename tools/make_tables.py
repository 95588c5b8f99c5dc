"""Write the C tables from high-precision arithmetic: python tools/make_tables.py [DIRECTORY]."""

import sys
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate, pairwise
from pathlib import Path

from mpmath import mp, mpf

mp.dps = 50

SLOT_BITS = 11
SLOTS = 1 << SLOT_BITS
LEAP = 128
WORD = 2**64

Function = Callable[[mpf], mpf]


def braces(items: Iterable[str], across: int = 4) -> str:
    items = list(items)
    rows = (", ".join(items[i : i + across]) for i in range(0, len(items), across))
    return "{\n" + "".join(f"    {row},\n" for row in rows) + "}"


def doubles(values: Iterable[mpf]) -> str:
    return braces(float(value).hex() for value in values)


def words(values: Iterable[int]) -> str:
    return braces(f"0x{value:016x}" for value in values)


def array(name: str, values: Iterable[mpf], length: int | str = "") -> str:
    return f"static const double {name}[{length}] = {doubles(values)};\n"


def struct(kind: str, name: str, **fields: object) -> str:
    body = "".join(f".{field} = {value},\n" for field, value in fields.items())
    return f"const {kind} {name} = {{\n{body}}};\n"


def pcg(name: str, multiplier: int) -> str:
    def halves(value: int) -> str:
        return f"{{0x{value % WORD:016x}, 0x{value // WORD:016x}}}"

    sums = [sum(pow(multiplier, i, WORD**2) for i in range(k)) % WORD**2 for k in range(LEAP + 1)]
    rounded = [(g + 0x8000000080000000) % WORD**2 for g in sums[:-1]]
    digits = [(g % 2**32 - 2**31, g % WORD // 2**32 - 2**31) for g in rounded]
    assert all(abs(g0) + abs(g1) < 2**32 - 8 for g0, g1 in digits), "a lane's sum could overflow"
    return struct(
        "pcg_table",
        name,
        low=words(g % WORD for g in sums[:-1]),
        digit=words(g1 % 2**32 for _, g1 in digits),
        high=words(g // WORD for g in rounded),
        middle=words(g >> 52 & 2**52 - 1 for g in sums[:-1]),
        top=words(g >> 104 for g in sums[:-1]),
        sum=braces(map(halves, sums)),
        multiplier=halves(multiplier),
        leap_multiplier=halves(pow(multiplier, LEAP, WORD**2)),
    )


def layer_edges(f: Function, slope: Function, area: mpf) -> list[mpf]:
    """The outer edges of as many stacked rectangles of this area as fit under f, and then 0."""
    edges, floor = [], mpf(0)
    x = mp.findroot(lambda x: mp.log(x * f(x) / area), 8)
    while True:
        # Newton's method from the right; a rectangle that cannot fit sends it over the summit.
        step = mpf(1)
        while abs(step) > 1e-40:
            gradient = f(x) - floor + x * slope(x)
            if gradient >= 0 or x <= 0:
                return [*edges, mpf(0)]
            step = (x * (f(x) - floor) - area) / gradient
            x -= step
        edges.append(x)
        floor = f(x)


def alias_entries(weights: Sequence[mpf]) -> list[int]:
    """Walker's alias table on SLOTS columns, in integers so that nothing is lost to round-off."""
    full = WORD >> SLOT_BITS
    total = mp.fsum(weights)
    left = [int(weight / total * WORD) for weight in weights] + [0] * (SLOTS - len(weights))
    left[left.index(max(left))] += WORD - sum(left)
    entries = list(range(SLOTS))
    short = [i for i in range(SLOTS) if left[i] < full]
    tall = [i for i in range(SLOTS) if left[i] >= full]
    while short:
        column, donor = short.pop(), tall[-1]
        entries[column] = left[column] << SLOT_BITS | donor
        left[donor] -= full - left[column]
        if left[donor] < full:
            short.append(tall.pop())
    return entries


def stretch(f: Function, slope: Function, outer: mpf, inner: mpf) -> mpf:
    """How far a wedge's triangle must be enlarged to hold f, which may bulge over its chord."""
    width, height = outer - inner, f(inner) - f(outer)
    low, high = inner, min(outer, 1)  # both densities are convex beyond 1
    for _ in range(60 if low < high else 0):
        middle = (low + high) / 2
        low, high = (middle, high) if slope(middle) > -height / width else (low, middle)
    return max(1, (low - inner) / width + (f(low) - f(outer)) / height) + mpf(2) ** -36


def ziggurat(name: str, f: Function, slope: Function, mass: mpf, *, is_normal: bool) -> str:
    x = layer_edges(f, slope, mass / SLOTS)
    tail = f(x[0]) ** 2 / -slope(x[0])
    wedges, volumes = [[x[0], 0, 0, 0]], [tail]
    for outer, inner in pairwise(x):
        scale = stretch(f, slope, outer, inner) if is_normal else 1 + mpf(2) ** -36
        width, height = scale * (outer - inner), scale * (f(inner) - f(outer))
        wedges.append([inner, f(outer), width, height])
        volumes.append(width * height / 2)
    return struct(
        "ziggurat",
        name,
        widths=doubles(edge / 2**53 for edge in x[:-1]),
        wedges=braces(("{" + ", ".join(float(v).hex() for v in row) + "}" for row in wedges), 1),
        alias=words(alias_entries(volumes)),
        layers=len(x) - 1,
        is_normal=str(is_normal).lower(),
    )


def bell(x: mpf) -> mpf:
    return mp.exp(-x * x / 2)


def decay(x: mpf) -> mpf:
    return mp.exp(-x)


def fit(name: str, f: Function, low: mpf, high: mpf, terms: int) -> str:
    """Coefficients, lowest power first, of the polynomial through f at Chebyshev's nodes."""
    nodes = [low + (high - low) * mp.cospi(mpf(2 * i + 1) / (4 * terms)) ** 2 for i in range(terms)]
    powers = mp.matrix([[node**k for k in range(terms)] for node in nodes])
    return array(name, mp.lu_solve(powers, [f(node) for node in nodes]))


def polynomials() -> str:
    ln2_high = mp.floor(mp.ln2 * 2**40) / 2**40  # its product with any exponent is exact
    constants = {"LOG2_E": 1 / mp.ln2, "LN2_HIGH": ln2_high, "LN2_LOW": mp.ln2 - ln2_high}
    edge = mp.ln2 / 2
    return (
        "".join(f"#define {name} {float(value).hex()}\n" for name, value in constants.items())
        + fit("EXP_TERMS", lambda r: (mp.expm1(r) - r) / r**2, -edge, edge, 10)
        + fit("LOG_TERMS", lambda z: 2 * (mp.atanh(z**0.5) / z**0.5 - 1) / z, 0, mpf("0.0295"), 8)
        + fit("SIN_TERMS", lambda z: mp.sinpi(z**0.5) / z**0.5, 0, mpf(1) / 4, 10)
    )


def singular_beta() -> str:
    edges = [2 / mp.pi * mp.asin(mp.sqrt(mpf(i) / 8)) for i in range(9)]
    widths = [high - low for low, high in pairwise(edges)]
    volumes = [b * width for b, width in zip([2, 1] * 4, widths, strict=True)]
    return (
        array("BETA_START", edges[:-1])
        + array("BETA_WIDTH", widths)
        + array("BETA_VOLUME_BEFORE", accumulate(volumes[:-1], initial=mpf(0)))
    )


def gaussian_mixture_2d() -> str:
    c = mpf(2119) / 9970
    b0, b1, b2 = 1 / (40 * c), 1 / (15 * c), mp.exp(-8) + mpf(1) / 2
    # The paper's tops are f(2, 2) and f(0, 0). The true peaks are a little higher, and under these.
    top4, top5 = mpf("0.1063405") / c, mpf("0.2125734") / c
    center = [0, mpf("0.875"), 0, 2, 0]
    radius = [4, mpf("2.34375"), mpf("1.25"), 1, 1]  # the second box just holds the level set
    bottom, top = [0, b0, b1, b1, b2], [b0, b1, b2, top4, top5]
    areas = [mpf(2 * r) ** 2 for r in radius]
    volumes = [area * (high - low) for area, low, high in zip(areas, bottom, top, strict=True)]
    return (
        array("MIXTURE_CENTER", center, 8)
        + array("MIXTURE_RADIUS", radius, 8)
        + array("MIXTURE_BOTTOM", bottom, 8)
        + array("MIXTURE_PER_AREA", [1 / area for area in areas], 8)
        + array("MIXTURE_VOLUME_BEFORE", accumulate(volumes, initial=mpf(0)), 8)
    )


def main(directory: Path) -> None:
    include = '#include "../tables.h"\n'
    files = {
        "pcg.c": include
        + pcg("pb_pcg64", 0x2360ED051FC65DA44385DF649FCCF645)
        + pcg("pb_pcg64dxsm", 0xDA942042E4DD58B5),
        "normal.c": include
        + ziggurat("pb_normal", bell, lambda x: -x * bell(x), mp.sqrt(mp.pi / 2), is_normal=True),
        "exponential.c": include
        + ziggurat("pb_exponential", decay, lambda x: -decay(x), mpf(1), is_normal=False),
        "polynomials.h": polynomials(),
        "singular_beta.h": singular_beta(),
        "gaussian_mixture_2d.h": gaussian_mixture_2d(),
    }
    directory.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        notice = "/* Written by tools/make_tables.py. Do not edit. */\n"
        (directory / name).write_text(notice + text, newline="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "csrc" / "tables")
