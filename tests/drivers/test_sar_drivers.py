import os
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st
from kit.wired import wired
from pydantic import ValidationError

from labauto.clock import VirtualClock
from labauto.drivers.sar_folder import SarFolder, SarFolderSettings
from labauto.drivers.sar_operator import SarOperator, SarOperatorSettings
from labauto.errors import InstrumentError, ReadingError, SafetyError
from labauto.instruments import Hookup
from labauto.sequencer.prompting import TerminalOperator

ROW = {"antenna": "D2450", "frequency": 2450.0, "power": 20.0, "modulation": "M1", "par": 0.0}
ROW |= {"bandwidth": 0.0, "distance": 10.0, "angle": 15.0, "x": 1.0, "y": -2.0}


class Person:
    """Gives each answer in turn. One that is a function is done, and followed by Enter."""

    def __init__(self, *answers):
        self.answers, self.asked = list(answers), []

    def ask(self, prompt):
        self.asked.append(prompt.text)
        answer = self.answers.pop(0)
        if callable(answer):
            answer()
            return ""
        return answer


class BusyClock(VirtualClock):
    """Does things, as the vendor's software would, once their time has come."""

    def __init__(self, events=()):
        super().__init__()
        self.events = dict(events)

    def sleep(self, seconds):
        super().sleep(seconds)
        for due in [due for due in self.events if due <= self.now()]:
            self.events.pop(due)()


def typed(person):
    hookup = Hookup("sar", None, VirtualClock(), person)
    return SarOperator(SarOperatorSettings(driver="sar-operator"), hookup).read_sar(ROW, 1)


def exported(folder, person, events=(), **table):
    settings = SarFolderSettings(driver="sar-folder", folder=folder, **table)
    return SarFolder(settings, Hookup("sar", None, BusyClock(events), person)).read_sar(ROW, 1)


def saving(path, text, encoding="utf-8"):
    return lambda: path.write_bytes(text.encode(encoding))


@pytest.mark.parametrize("answer", ["1.234", " 1,234 ", "1,234 W/kg", "1.234mW/g", "1234 mW/kg"])
def test_a_typed_sar_may_have_a_decimal_comma_and_a_unit(answer):
    assert typed(Person(answer)) == pytest.approx(1.234)


@pytest.mark.parametrize(
    "slip", ["", "ok", "nan", "inf", "-1", "0", "1.2.3", "1 2", "5140", "2 dB"]
)
def test_nonsense_is_asked_for_again(slip):
    person = Person(slip, "2")
    assert typed(person) == 2
    assert "is not a SAR" in person.asked[1]


@given(st.text(max_size=12))
def test_whatever_is_typed_only_a_plausible_sar_comes_out(text):
    assert 0 < typed(Person(text, "1")) < 1000


def test_the_operator_can_skip_a_row(tmp_path):
    with pytest.raises(ReadingError, match="skipped"):
        typed(Person("Skip"))
    with pytest.raises(ReadingError, match="skipped"):
        exported(tmp_path, Person("skip"))


@pytest.mark.parametrize(
    ("text", "encoding", "table"),
    [
        ("name,psSAR1g (W/kg),psSAR10g (W/kg)\nrun,1.25,0.6\n", "utf-8", {}),
        ("Prüfung;Peak [mW/kg]\r\nx;1250,0\r\n", "cp1252", {"column": "Peak"}),
        ("SAR(1 g) = 1,25 W/kg; SAR(10 g) = 0,6 W/kg\r\n", "utf-16", {"label": "SAR(1 g)"}),
        ("1g SAR [mW/kg]: 1250", "utf-8", {"label": "1g SAR"}),
        ("SAR\t1.25E+003\xa0mW/kg\n", "cp1252", {"label": "SAR"}),
    ],
)
def test_an_export_is_read_as_a_table_or_as_a_report(tmp_path, text, encoding, table):
    assert exported(tmp_path, Person(saving(tmp_path / "a.txt", text, encoding)), **table) == 1.25


@pytest.mark.parametrize("number", ["1 250,0", "1.250,0", "1'250", "1.2D+03", "-1.2", "2 uW/g"])
def test_a_report_is_refused_rather_than_read_in_part(tmp_path, number):
    with pytest.raises(ReadingError, match="skipped"):
        exported(tmp_path, Person(saving(tmp_path / "a", f"SAR: {number}\n"), "skip"), label="SAR")


def test_no_stale_file_is_taken_be_it_left_renamed_or_copied_in(tmp_path):
    for name in ("left.csv", "old.csv"):
        saving(tmp_path / name, "sar1g\n9\n")()

    def tidy_up():
        (tmp_path / "old.csv").rename(tmp_path / "renamed.csv")
        saving(tmp_path / "copied.csv", "sar1g\n8\n")()
        os.utime(tmp_path / "copied.csv", (time.time() - 3600,) * 2)
        saving(tmp_path / "~$lock.csv", "sar1g\n7\n")()

    person = Person("left.csv", tidy_up)
    assert exported(tmp_path, person, {90: saving(tmp_path / "new.csv", "sar1g\n1.5\n")}) == 1.5
    assert "older than this measurement" in person.asked[1]
    with pytest.raises(SafetyError, match="No new"):
        exported(tmp_path, Person(""), timeout="5 s")


def test_a_half_written_file_is_waited_for_even_if_the_writer_stalls(tmp_path):
    path = tmp_path / "a.csv"
    stages = {1: "", 4: "sar1g\n", 7: "sar1g\n1.2", 14: "sar1g\n1.29\n"}
    events = {due: saving(path, text) for due, text in stages.items()}
    assert exported(tmp_path, Person(""), events) == 1.29


def test_a_log_counts_only_once_it_has_gained_a_row(tmp_path):
    path = tmp_path / "log.csv"
    saving(path, "sar1g\n9\n")()
    os.utime(path, (time.time() - 5,) * 2)
    events = {30: saving(path, "sar1g\n9\n2\n")}
    assert exported(tmp_path, Person(path.touch), events, last_row=True) == 2


def test_a_log_that_gains_only_a_blank_line_does_not_give_its_old_row(tmp_path):
    saving(path := tmp_path / "log.csv", "sar1g\n9\n")()
    person = Person(saving(path, "sar1g\n9\n\n"), saving(path, "sar1g\n9\n\n2\n"))
    assert exported(tmp_path, person, last_row=True) == 2
    assert "gained no row" in person.asked[1]


def test_a_doubtful_export_is_put_to_the_operator(tmp_path):
    def two_files():
        saving(tmp_path / "b.csv", "sar1g\n3\n")()
        saving(tmp_path / "c.csv", "sar1g\n4.0\n")()

    person = Person(saving(tmp_path / "a.csv", "sar1g\n1\n2\n"), two_files, '"c.csv"')
    assert exported(tmp_path, person) == 4
    assert "holds 2 values" in person.asked[1]
    assert "Several files are new (b.csv, c.csv)" in person.asked[2]
    with pytest.raises(InstrumentError, match="does not exist"):
        exported(tmp_path / "absent", Person(*[""] * 5))


@pytest.fixture
def nobody(mocker):
    """A terminal at which nothing is typed, and the clock of a bench that waits for it."""
    pty = pytest.importorskip("pty")
    keyboard, screen = pty.openpty()
    clock = BusyClock()
    with os.fdopen(keyboard, "wb"), os.fdopen(screen, encoding="utf-8") as stdin:
        mocker.patch("sys.stdin", stdin)
        mocker.patch("select.select", side_effect=lambda *_: clock.sleep(60) or ([], [], []))
        yield Hookup("sar", None, clock, TerminalOperator())


def test_an_export_is_picked_up_with_no_key_pressed(tmp_path, nobody):
    nobody.clock.events[300] = saving(tmp_path / "a.csv", "sar1g\n1.5\n")
    driver = SarFolder(SarFolderSettings(driver="sar-folder", folder=tmp_path), nobody)
    assert driver.read_sar(ROW, 1) == 1.5
    assert nobody.clock.now() < 310


def test_an_interim_result_is_not_taken_where_enter_is_awaited(tmp_path, nobody):
    nobody.clock.events[300] = saving(tmp_path / "a.csv", "sar1g\n1.5\n")
    settings = SarFolderSettings(driver="sar-folder", folder=tmp_path, wait_for_enter=True)
    with pytest.raises(SafetyError, match="Enter was not pressed"):
        SarFolder(settings, nobody).read_sar(ROW, 1)


def test_rf_is_not_left_on_for_an_operator_who_has_gone_home(tmp_path, nobody):
    for driver in (
        SarOperator(SarOperatorSettings(driver="sar-operator"), nobody),
        SarFolder(SarFolderSettings(driver="sar-folder", folder=tmp_path), nobody),
    ):
        began = nobody.clock.now()
        with pytest.raises(SafetyError, match="not left on unattended"):
            driver.read_sar(ROW, 1)
        assert nobody.clock.now() - began == pytest.approx(1800, abs=61)


def test_the_first_file_of_several_is_not_taken_for_the_export(tmp_path):
    events = {1: saving(tmp_path / "a.csv", "sar1g\n9\n"), 2: saving(tmp_path / "b", "sar1g\n2\n")}
    assert exported(tmp_path, Person("", "b"), events) == 2


def commands_of(bench):
    sent = b"".join(bench.link.sent).decode().splitlines()
    return [line for line in sent if "ERR?" not in line]


def test_the_default_commands_are_owned_up_to_in_the_identity():
    bench = wired("sar-scpi")
    assert "labauto's own commands" in bench.driver.connect()
    bench.link.sent.clear()
    bench.driver.read_sar(ROW, 10)
    configure = ["CONF:ANT D2450", "CONF:FREQ 2450000000", "CONF:MOD M1", "CONF:MASS 10"]
    assert commands_of(bench) == [*configure, "INIT", "*OPC?", "FETC:SAR?"]


def test_declared_commands_are_filled_in_and_set_up_once():
    table = {"set_up": ["MODE FAST"], "configure": ["POS {x_mm},{y_mm}"], "trigger": []}
    bench = wired("sar-scpi", query="MEAS? {mass_g}", unit="mW/kg", **table)
    assert "labauto" not in bench.driver.connect()
    bench.device.declare("MEAS? {mass_g}", lambda fields: "1.25E3")
    bench.link.sent.clear()
    assert [bench.driver.read_sar(ROW, 1) for _ in range(2)] == [1.25, 1.25]
    assert commands_of(bench) == ["MODE FAST", *["POS 1,-2", "MEAS? 1"] * 2]


def test_an_unknown_field_is_refused():
    with pytest.raises(ValidationError, match='Did you mean "frequency_hz"'):
        wired("sar-scpi", configure=["FREQ {frequency}"])


@pytest.mark.parametrize(
    ("stated", "agrees"),
    [
        ("antenna,frequency,sar1g\nD835,835,2\n", False),
        ("antenna,frequency,sar1g\nD2450V2 SN 835,2450,2\n", True),
        ("Frequency (GHz);sar1g\n2,45;2\n", True),
        ("Frequency (GHz);sar1g\n2,6;2\n", False),
        ("Power (mW),sar1g\n100,2\n", True),
        ("Power (mW),sar1g\n20,2\n", False),
        ("modulation,sar1g\nCW,2\n", True),
        ("modulation,sar1g\nM10,2\n", False),
        ("modulation,sar1g\nLTE-FDD,2\n", False),
        ("distance,angle,x,y,sar1g\n10,375,1,-2,2\n", True),
        ("distance,angle,x,y,sar1g\n10,15,-2,1,2\n", False),
        ("Antenna: D835\n\nrow,sar1g\n1,2\n", False),
        ("Dipole: 2450 MHz; Frequency: 2450 MHz\nSAR(1 g) = 2 W/kg\n", True),
        ("Signal: CW; Frequency: 835 MHz\nSAR(1 g) = 2 W/kg\n", False),
    ],
)
def test_whatever_an_export_states_must_match_the_row(tmp_path, stated, agrees):
    table = {"label": "SAR(1 g)"} if "SAR(" in stated else {}
    person = Person(saving(tmp_path / "a.csv", stated), "skip")
    if agrees:
        assert exported(tmp_path, person, **table) == 2
    else:
        with pytest.raises(ReadingError):
            exported(tmp_path, person, **table)
        assert "is of another measurement" in person.asked[1]


def test_a_peaks_own_position_can_be_ignored(tmp_path):
    person = Person(saving(tmp_path / "a.csv", "x,y,sar1g\n7,7,2\n"))
    assert exported(tmp_path, person, ignore=["x", "y"]) == 2


@pytest.mark.parametrize("answer", ["5,2 2,4", "5.2, 2.4", "5.2;2.4", "5200 mW/kg 2.4 W/kg"])
def test_both_masses_are_typed_in_one_answer(answer):
    person = Person("5.2", "5,2,2,4", answer)
    system = SarOperator(
        SarOperatorSettings(driver="sar-operator"), Hookup("sar", None, VirtualClock(), person)
    )
    assert system.read_sars(ROW, (1, 10)) == pytest.approx([5.2, 2.4])
