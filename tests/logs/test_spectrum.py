"""One known spectrum, written as each instrument and each person would write it."""

import json
import random

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat
from typer.testing import CliRunner

import fracell
from fracell.cli.characterising import commands
from fracell.cli.options import add_reading_flags
from fracell.errors import FracellError
from fracell.logs.spectrum.headers import meaning
from tests.logs import files

HERTZ = np.logspace(4, -2, 19)
S = 2j * np.pi * HERTZ
Z = 2e-7 * S + 0.02 + 0.012 / (1 + (0.01 * S) ** 0.8) + 0.002 / np.sqrt(S)


def fields(f, z):
    return {
        "f": f, "khz": f / 1000, "w": 2 * np.pi * f, "re": z.real, "im": z.imag, "neg": -z.imag,
        "mre": 1000 * z.real, "mim": 1000 * z.imag, "mod": abs(z), "mmod": 1000 * abs(z),
        "deg": np.angle(z, True), "lag": -np.angle(z, True), "rad": np.angle(z),
        "turn": np.angle(z, True) % 360, "re2": 2 * z.real, "im2": 2 * z.imag,
    }  # fmt: skip


def export(head, row, z=Z, hertz=HERTZ, foot=""):
    rows = (row.format(k=k, **fields(*point)) for k, point in enumerate(zip(hertz, z, strict=True)))
    return "\n".join([*([head] if head else []), *rows, foot])


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "z [1].txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return fracell.read_spectrum(path, fracell.SpectrumOptions(**options))

    return read


def assert_same(spectrum, z=Z):
    assert_allclose(spectrum.frequency, HERTZ[::-1], rtol=1e-5)
    assert_allclose(spectrum.z, z[::-1], rtol=1e-5)


PLAIN = "freq/Hz,Re(Z)/Ohm,Im(Z)/Ohm", "{f},{re},{im}"
Z_PLOT = "Freq(Hz)\tAmpl\tBias\tTime(Sec)\tZ'(a)\tZ''(b)\tGD\tErr\tRange"
EXPORTS = {
    "ZPlot": (
        f"ZPLOT2 ASCII\n  Null Configuration: 0,3,0,1,1e4,1\n  {Z_PLOT}\nEnd Comments",
        "{f:E}\t0.01\t0\t{k}\t{re:E}\t{im:E}\t0\t0\t3",
    ),
    "ZPlot over commas": (f"{Z_PLOT}\nEnd Comments", "{f}, 1, 0, 2, {re}, {im}, 0, 0, 3"),
    "Autolab": (
        '"Z60W Data File"\n""\n0,2,0,1,0.01,10000\n19\n'
        "\"  Freq (Hz)    Ampl     Bias   Time(Sec)   Z'(a)    Z''(b)    GD   Err   Range\"",
        "{f},0,0,0,{re},{im},0,0,0",
    ),
    "NOVA": (
        "Index;Frequency (Hz);Z' (Ω);-Z'' (Ω);Z (Ω);-Phase (°);Time (s)",
        "{k};{f};{re};{neg};{mod};{lag};{k}",
    ),
    "VersaStudio": (
        "<Action1>\nLimits1,Value=4.3\n</Action1>\n<Segment1>\nType=2\nDefinition=Segment #, "
        "Point #, E(V), Frequency(Hz), E Real, E Imag, Z Real, Z Imag, Z2 Real, Z2 Imag, 0\n"
        "0,0,3.7,0,0,0,0,0,0,0",
        "1,{k},3.7,{f},0.01,0.002,{re},{im},0,0",
        Z, HERTZ, "</Segment1>\n<Graph1>\n1,2,3,4,5,6,7,8,9,10\n</Graph1>\n",
    ),
    "Gamry": (
        "EXPLAIN\nTAG\tEISPOT\nOCVCURVE\tTABLE\t1\n\tPt\tT\tVf\tVm\tAch\n\t#\ts\tV vs. Ref.\tV\tV\n"
        "\t0\t1\t3.7\t3.7\t0\nEOC\tQUANT\t3.7\tOpen Circuit (V)\nZCURVE\tTABLE\n"
        "\tPt\tTime\tFreq\tZreal\tZimag\tZsig\tZmod\tZphz\n\t#\ts\tHz\tohm\tohm\tV\tohm\t°",
        "\t{k}\t{k}\t{f}\t{re}\t{im}\t1\t{mod}\t{deg}",
        Z, HERTZ, "EXPERIMENTABORTED\tTOGGLE\tT\tExperiment Aborted\n",
    ),
    "BioLogic": (
        "EC-Lab ASCII FILE\nNb header lines : 4\nunit ff      mHz\nfreq/Hz\tRe(Z)/Ohm\t-Im(Z)/Ohm\t"
        "|Z|/Ohm\tPhase(Z)/deg\tcycle number\t|I|/A\tRe(Y)/Ohm-1\tIm(Y)/Ohm-1\tPhase(Y)/deg\t",
        "{f}\t{re}\t{neg}\t{mod}\t{deg}\t1.0E+000\t0.1\t40\t2\t{lag}",
    ),
    "Digatron": (
        "Name;x\n\nStep;StartFreq;SetFreq;Zreal1;Zimg1;ActFreq;Betrag;Phase;\n"
        ";[EIS];[EIS];[EIS];[EIS];[EIS];[EIS];[EIS];",
        "4;0.01;{w};{mre};{mim};{f};{mmod};{deg};",
    ),
    "CH Instruments": (
        "Jan. 2, 2024   10:00:00\nA.C. Impedance\nHigh Frequency (Hz) = 1e+4\n\n"
        "Freq/Hz, Z'/ohm, Z\"/ohm, Z/ohm, Phase/deg\n",
        "{f}, {re}, {im}, {mod}, {deg:.1f}",
    ),
    "Ivium": ("Z1 /ohm\tZ2 /ohm\tfreq. /Hz", "{re}\t{im}\t{f}"),
    "Hioki": ("Frequency[Hz],R[ohm],X[ohm],V[V]", "{f},{re},{im},3.7"),
    "polar": ("Frequency (Hz),|Z| (Ohm),Phase (deg)", "{f},{mod},{deg}"),
    "polar, no unit, degrees": ("f,Zmod,phase", "{f},{mod},{deg}"),
    "polar, no unit, radians": ("f,Zmod,phase", "{f},{mod},{rad}"),
    "polar, a full turn": ("f,Zmod,phase", "{f},{mod},{turn}"),
    "unit row": ("Freq,Zreal,Zimag\nkHz,mOhm,mOhm", "{khz},{mre},{mim}"),
    "two unit rows": ("Freq,Zreal,Zimag\nHz,mOhm,mOhm\n[EIS],[EIS],[ch1]", "{f},{mre},{mim}"),
    "a row of totals": (
        "n,f,Zre,Zim", "{k},{f},{re},{im}", Z, HERTZ,
        f"Total,{HERTZ.sum()},{Z.real.sum()},{Z.imag.sum()}\n",
    ),
    "one unit for both": ("ω,Z′ (mΩ),Z″", "{w},{mre},{mim}"),
    "the modulus has the unit": ("f,Zre,Zim,|Z| (Ohm),phase", "{f},{mre},{mim},{mod},{deg}"),
    "units in cells": ("f,Zre,Zim", "{khz} kHz,{mre} mΩ,{im}Ω"),
    "capitals": ("FREQ (HZ),ZREAL (MOHM),ZIMAG (MOHM)", "{f},{mre},{mim}"),
    "a lost Ω": ("f (Hz),Z' (m?),Z'' (m?)", "{f},{mre},{mim}"),
    "blanks in names": ("Frequency (Hz) Z Real (mOhm) Z Imag (mOhm)", "{f} {mre} {mim}"),
    "savetxt": ("# freq (Hz), Z real, Z imag", "{f:.18e} {re:.18e} {im:.18e}"),
    "blanks over commas": ("# Freq Zreal Zimag\n# Hz mOhm mOhm", "{f},{mre},{mim}"),
    "zeros first": ("f,Zre,Zim,Zmod,Zphz", "{f},0,0,{mod},{deg}"),
    "both signs": ("f,Re(Z),-Im(Z),Im(Z)", "{f},{re},{neg},{im}"),
    "beside a fit": ("f,Zre fit,Zim fit,Zre,Zim", "{f},{re2},{im2},{re},{im}"),
    "no header": ("", "{f},{re},{im}"),
    "no header, spare marks": ("", ";{f};{re};{im};"),
    "no header, under a title": ("Cell seven at rest", "{f}, {re}, {im}"),
}  # fmt: skip


@pytest.mark.parametrize("name", EXPORTS)
def test_each_layout_gives_the_same_spectrum(read, name):
    found = read(export(*EXPORTS[name]))
    assert_same(found)
    assert not any("sign" in note or "disagree" in note for note in found.notes)


@pytest.mark.parametrize("separator", "; \t")
def test_decimal_commas_without_a_header(read, separator):
    assert_same(read(export("", separator.join(["{f}", "{re}", "{im}"])).replace(".", ",")))


@pytest.mark.parametrize(
    "name",
    ["E Real", "Real Time", "Re(Y)/Ohm-1", "|I|/A", "log f", "Temp (F)", "Z cycle", "Im (A)"],
)
def test_other_quantities_are_not_taken(name):
    assert meaning(name) is None


def test_a_known_spectrum_comes_back_from_random_layouts_and_units(read):
    for seed in range(120):
        pick = (rng := random.Random(seed)).choice
        hertz = np.logspace(rng.uniform(2, 4), rng.uniform(-2, -1), rng.randint(12, 40))
        s = 2j * np.pi * hertz[:: pick([1, -1])]
        arc = rng.uniform(0.2, 3) / (1 + (10 ** rng.uniform(-2, 0) * s) ** rng.uniform(0.6, 1))
        z = 10 ** rng.uniform(-3, 1) * (1 + arc + 0.05 / np.sqrt(s) + pick([0, 1e-5]) * s)
        rate, per_hertz = pick([("Hz", 1), ("kHz", 1e-3), ("mHz", 1e3), ("rad/s", 2 * np.pi)])
        ohm, per_ohm = pick([("Ohm", 1), ("Ω", 1), ("mΩ", 1e3), ("mohm", 1e3), ("kOhm", 1e-3)])
        angle, per_radian = pick([("deg", 180 / np.pi), ("°", 180 / np.pi), ("rad", 1)])
        minus, sign = pick([("", 1), ("-", -1), ("−", -1), ("", -1)])
        rectangular = [
            (pick(["Z'", "Zreal", "Re(Z)", "Z Real", "real"]), ohm, z.real * per_ohm),
            (minus + pick(["Z''", 'Z"', "Zimag", "Im(Z)", "imag"]), ohm, sign * z.imag * per_ohm),
        ]
        polar = [
            (pick(["Zmod", "|Z|", "Magnitude"]), ohm, abs(z) * per_ohm),
            (minus + pick(["Phase", "Zphz", "θ"]), angle, sign * np.angle(z) * per_radian),
        ]
        columns = [
            (pick(["f", "Freq", "Frequency"]), rate, s.imag / (2 * np.pi) * per_hertz),
            *pick([rectangular, polar, rectangular + polar]),
            *pick([[], [("Time", "s", np.arange(len(z)))]]),
        ]
        rng.shuffle(columns)
        names, units, values = zip(*columns, strict=True)
        form, separator = pick(["{} ({})", "{}/{}", "{} [{}]", "{}_{}", None]), pick(",;\t")
        spelling = str.maketrans({".": pick(".,"), "-": pick("--−")})
        rows = [
            *([list(map(form.format, names, units))] if form else [names, units]),
            *([f"{v:.9e}".translate(spelling) for v in row] for row in np.transpose(values)),
        ]
        lines = rng.sample(["", "Cell 7", "a,b,c", "Mass\t3.1\tg"], rng.randint(0, 3)) + [
            separator.join(f'"{cell}"' if separator in cell else cell for cell in row)
            for row in rows
        ]
        ending, encoding = pick(["\n", "\r\n", "\r"]), pick(["utf-8", "utf-8-sig", "utf-16"])
        found = read((ending.join(lines) + ending).encode(encoding))
        order = np.argsort(s.imag)
        assert_allclose(found.frequency, s.imag[order] / (2 * np.pi), 1e-7, err_msg=str(seed))
        assert_allclose(found.z, z[order], 1e-7, err_msg=str(seed))


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("freq,Zre,Zim", "{f},{re},{neg}"),
        ("freq,Re(Z),-Im(Z)", "{f},{re},{im}"),
        ("freq,|Z|,Phase (deg)", "{f},{mod},{lag}"),
        ("freq,Zre,Zim,Zmod,Zphz", "{f},{re},{neg},{mod},{deg}"),
        ("", "{f},{re},{neg}"),
    ],
)
def test_a_sign_that_the_data_contradict_is_turned_and_said(read, head, row):
    found = read(export(head, row))
    assert_same(found)
    assert "is turned" in " ".join(found.notes)
    wrong = "positive" if "-Im" in head else "negative"
    assert_same(read(export(head, row), capacitive_sign=wrong), Z.conj())


def test_a_cell_that_is_inductive_throughout_keeps_its_sign(read):
    coil = 0.001 + 1e-3 * S
    assert_same(read(export(*PLAIN, coil)), coil)


@pytest.mark.parametrize(
    ("head", "row", "asked", "answer"),
    [
        ("f,a,Zim", "{f},{re},{im}", "Give --real-column,.*'a', 'Zim'", {"real_column": "a"}),
        ("f,Zre A,Zre B,Zim", "{f},{re2},{re},{im}", "'Zre A'.*'Zre B'", {"real_column": 3}),
        ("f,Zre,Zim,b", "{f},{re},0,{im}", "only zeros.*'Zim'", {"imaginary_column": "b"}),
        ("f,Z,phase (rad)", "{f},{mod},{deg}", "look like degrees", {"phase_unit": "deg"}),
        ("f,Z,phase (deg)", "{f},{mod},{rad}", "look like rad", {"phase_unit": "rad"}),
        ("f,Z' (Ω·cm²),Z'' (Ω·cm²)", "{f},{re},{im}", "area", {"impedance_unit": "ohm"}),
        ("f,Zre/Ω,Zim,Z/Ω,φ", "{f},{mre},{mim},{mod},{deg}", "times", {"impedance_unit": "mohm"}),
        ("Cell seven at rest", "{f} {re} {im}", "no column names", {"header_line": 0}),
        ("", "{f},{mod},{deg}", "no header", {"modulus_column": 2}),
        ("", "{im},{re},{f}", "no header", {"frequency_column": 3, "real_column": 2}),
        ("", "{re},{neg},{f}", "no header", {"frequency_column": 3}),
        (
            "Sample 7 of 9\nwho,what,when,where\nn,p,q,u",
            "{k},{w},{mre},{mim}",
            "'n', 'p', 'q', 'u'",
            {"frequency_column": 2, "real_column": 3, "imaginary_column": 4,
             "frequency_unit": "rad/s", "impedance_unit": "mohm"},
        ),
    ],
)  # fmt: skip
def test_what_is_ambiguous_names_the_option_that_settles_it(read, head, row, asked, answer):
    with pytest.raises(FracellError, match=asked) as refusal:
        read(export(head, row))
    assert f"--{next(iter(answer)).replace('_', '-')}" in str(refusal.value)
    assert_same(read(export(head, row), **answer))


def test_an_error_does_not_ask_for_what_was_given(read):
    text = export("a,b,c", "{f},{mod},{deg}")
    with pytest.raises(FracellError, match="Give --phase-column, by"):
        read(text, frequency_column="a", modulus_column="b")
    with pytest.raises(FracellError, match=r"no column 'd' for --phase-column.*'a', 'b', 'c'"):
        read(text, frequency_column="a", modulus_column="b", phase_column="d")


def test_a_named_column_is_told_from_its_neighbour_by_its_primes(read):
    text = export("f,Z'' (Ω),Z' (Ω)", "{f},{im},{re}")
    assert_same(read(text, real_column="z'", imaginary_column="z''"))


def test_polar_columns_that_disagree_are_named(read):
    found = read(export("f,Zre,Zim,Zmod,Zphz", "{f},{re},{im},{re2},{deg}"))
    assert_same(found)
    assert "disagree with 'Zmod'" in " ".join(found.notes)


def test_damaged_cells_are_refused(read):
    with pytest.raises(FracellError, match="no numbers, such as"):
        read(export(*PLAIN).replace(",0.03", ",0.0x3"))


def test_a_last_line_without_its_end_is_kept_if_its_digits_are_all_there(read):
    z = Z.real - 1.23457j * np.r_[np.tile([1e-3, 1e-4], 9), 1e-2]
    assert_same(read(export("f,Zre,Zim", "{f},{re},{im:.6g}", z).rstrip()), z)


SWEEPS = {
    "starts again": export(*PLAIN, 2 * Z) + export("", PLAIN[1]),
    "turns back": export(*PLAIN, 2 * Z) + export("", PLAIN[1], Z[::-1], HERTZ[::-1]),
    "other frequencies": export(*PLAIN, Z[:9], 1.3 * HERTZ[4:13]) + export("", PLAIN[1]),
    "no header": export("", PLAIN[1], 3 * Z) + export("", PLAIN[1]),
    "header again": export(*PLAIN, 2 * Z) + export(*PLAIN),
    "other columns": export(*PLAIN, 2 * Z) + export("f,|Z|/mΩ,phase/deg", "{f},{mmod},{deg}"),
    "other units": export("f,Zre,Zim\nHz,Ω,Ω", "{f},{re2},{im2}")
    + export("f,Zre,Zim\nHz,mΩ,mΩ", "{f},{mre},{mim}"),
    "side by side": export("f,Zre 0C,Zim 0C,Zre 25C,Zim 25C", "{f},{re2},{im2},{re},{im}"),
    "in turn": export(PLAIN[0], "{f},{re2},{im2}\n{f},{re},{im}"),
    "counted, in one direction": export("f,Zre,Zim,cycle", "{f},{re},{im},1", Z, 1e7 * HERTZ)
    + export("", "{f},{re},{im},2"),
    "sorted together": "f,Zre,Zim,SOC\n"
    + export("", "{f},{re2},{im2},90\n{f},{re},{im},50", Z[:9], HERTZ[:9])
    + export("", "{f},{re},{im},50\n{f},{re2},{im2},90", Z[9:], HERTZ[9:]),
}  # fmt: skip


@pytest.mark.parametrize("name", SWEEPS)
def test_sweeps_are_listed_and_never_merged(read, name):
    with pytest.raises(FracellError, match=r"(?s)2 sweeps.*--sweep.*2: .*19 points"):
        read(SWEEPS[name])
    assert_same(read(SWEEPS[name], sweep=2))
    with pytest.raises(FracellError, match="no sweep 3"):
        read(SWEEPS[name], sweep=3)


@pytest.mark.parametrize(
    "order",
    [
        np.random.default_rng(1).permutation(19),
        np.r_[:8, 9, 8, 10:19],
        np.r_[:5, 14, 5:14, 15:19],
        np.r_[9:19, :9],
        np.r_[:19, 18],
    ],
)
def test_one_sweep_out_of_order_stays_one(read, order):
    text = export("f,Zre,Zim,Temp,Cycle", "{f},{re},{im},{mre:.0f},{k}", Z[order], HERTZ[order])
    assert_same(read(text))


def test_sheets_are_sweeps(read):
    book = openpyxl.Workbook()
    book.active.append([1, 2, 3])
    for name, z in {"cold": 2 * Z, "warm": Z}.items():
        sheet = book.create_sheet(name)
        for row in (["A title"], ["f", "Z'", "-Z''"], ["Hz", "mΩ", "mΩ"]):
            sheet.append(row)
        for row in np.c_[HERTZ, 1000 * z.real, -1000 * z.imag].tolist():
            sheet.append(row)
    content = files.xlsx(book)
    with pytest.raises(FracellError, match=r"(?s)1: 'cold'.*2: 'warm'"):
        read(content)
    assert_same(read(content, sweep=2))
    assert_same(read(content, sheet="cold"), 2 * Z)


@pytest.mark.parametrize("variables", [{"f": HERTZ, "Z": Z}, {"m": np.c_[HERTZ, Z.real, Z.imag]}])
def test_matlab(tmp_path, variables):
    savemat(tmp_path / "z.mat", variables)
    assert_same(fracell.read_spectrum(tmp_path / "z.mat"))


def test_an_archive(read):
    assert_same(read(files.zipped({"notes.txt": b"Cell 7", "z.csv": export(*PLAIN).encode()})))


def test_biologics_binary_file(read):
    pytest.importorskip("galvani")
    columns = {32: HERTZ, 37: Z.real, 38: -Z.imag}
    assert_same(read(files.mpr({at: np.float32(values) for at, values in columns.items()})))


def test_a_spectrum_guards_the_file_that_it_came_from(tmp_path):
    file = tmp_path / "z.csv"
    file.write_text(export(*PLAIN))
    with pytest.raises(FracellError, match="also an input"):
        fracell.impedance("1rc", spectrum=fracell.read_spectrum(file).capacitive(), out=file)


def test_the_command_has_a_flag_for_each_option(tmp_path):
    (tmp_path / "z.csv").write_text(SWEEPS["starts again"], encoding="utf-8")
    add_reading_flags("impedance")
    line = ["impedance", "rint", "--json", "--sweep=2", "--impedance-unit=kohm"]
    result = CliRunner().invoke(commands, [*line, f"--spectrum={tmp_path / 'z.csv'}"])
    assert json.loads(result.stdout)["measured_real_ohm"][0] == pytest.approx(1000 * Z[-1].real)
    assert "no file" in str(CliRunner().invoke(commands, line).exception)
