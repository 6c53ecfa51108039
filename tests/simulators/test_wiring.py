import pytest
from kit.stages import LIMITS, stage
from kit.wired import rig_of, wired

from labauto.errors import InputError, LinkError, LinkTimeout
from labauto.instruments import Prompt, Rig, WiredSettings
from labauto.simulators.faults import Fault, Faults
from labauto.simulators.wiring import DryWiring

SCANNER = {"scanner": {"driver": "grbl", "limits": LIMITS}}


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ({"nois": False}, 'simulation.nois: .*Did you mean "noise"'),
        ({"seed": -1}, "simulation.seed"),
        ({"board": {}, "cable": {}}, "Keep one"),
        ({"replay": "absent.csv"}, "absent.csv"),
        ({"faults": [{"kind": "gremlins"}]}, r"simulation.faults\[1\].kind"),
        ({"faults": [{"kind": "nan", "instrument": "scaner"}]}, 'Did you mean "scanner"'),
        ({"faults": [{"kind": "nan", "reading": 1, "probability": 0.5}]}, "not both"),
        ({"faults": [{"kind": "nan", "probability": 5}]}, "probability"),
        ({"faults": [{"kind": "nan", "duration": "1 s"}]}, "Remove duration"),
        ({"faults": [{"kind": "link-dies", "skip": 1}]}, "Remove skip"),
    ],
)
def test_a_bad_simulation_table_is_refused(table, complaint):
    with pytest.raises(InputError, match=complaint):
        DryWiring(rig_of(SCANNER, simulation=table))


@pytest.mark.parametrize(("kind", "scene"), [("near-field", "BoardScene"), ("sweep", "CableScene")])
def test_the_procedure_chooses_the_scene(kind, scene):
    assert type(DryWiring(rig_of(SCANNER, procedure_kind=kind)).world.scene).__name__ == scene


def test_a_wired_driver_without_a_simulator_is_refused():
    with pytest.raises(InputError, match=r'instruments\.oven: .*"acme" has no simulator'):
        DryWiring(Rig({"oven": WiredSettings(driver="acme", address="COM1")}))


def test_serial_bytes_take_their_baud_time():
    bench = stage(baud_rate=9600)
    bench.link.open()
    bench.link.send(b"$$\n")
    size = 3 + len(bench.link.receive(1))
    assert bench.clock.now() == pytest.approx(size * 10 / 9600 + 0.001 + 0.002)


def test_the_operator_asks_the_scene_first_and_cannot_invent_answers():
    class Scene:
        def perform(self, prompt, now):
            return (90.0, "1.5") if prompt.action == "read" else None

    bench = wired("operator", scene=lambda world: Scene())
    assert bench.wiring.operator.ask(Prompt("SAR?", "read")) == "1.5"
    assert bench.clock.now() == 90
    with pytest.raises(InputError, match="cannot answer"):
        bench.wiring.operator.ask(Prompt("Colour?"))


def faults_of(*tables, **rest):
    return Faults([Fault.model_validate(table) for table in tables], **rest)


def struck(faults, numbers, kind="late-reply"):
    hits = []
    for number in numbers:
        faults.begin_reading(number, 0.0)
        hits += [number] * sum(faults.strikes(kind, "a") for _ in range(3))
    return hits


def test_a_one_off_fault_spares_the_retry_and_other_instruments():
    faults = faults_of(
        {"kind": "late-reply", "reading": 2},
        {"kind": "late-reply", "reading": 3, "instrument": "b"},
    )
    assert struck(faults, [1, 2, 2, 3]) == [2]


def test_chance_follows_the_seed_and_the_probability():
    table = {"kind": "late-reply", "probability": 0.2}
    hits = [struck(faults_of(table, seed=seed), range(500)) for seed in (1, 1, 2)]
    assert hits[0] == hits[1] != hits[2]
    assert len(hits[0]) == pytest.approx(100, abs=30)


def test_resuming_mends_what_stopped_the_run_but_not_what_is_to_come():
    tables = [{"kind": "link-dies"}, *({"kind": "link-dies", "reading": n} for n in (5, 6))]
    faults = faults_of(*tables, resumed_at=5)
    for number in (5, 6):
        faults.begin_reading(number, 0.0)
        assert faults.holds("link-dies", "a", 1e6) == (number == 6)


def test_drift_grows_with_time_and_death_silences():
    faults = faults_of(
        {"kind": "dut-drifts", "reading": 1, "drift_per_hour": "20 dB", "duration": "2 h"},
        {"kind": "dut-dies", "reading": 2},
    )
    faults.begin_reading(1, 100.0)
    assert [faults.gain(100 + hours * 3600) for hours in (0, 1, 5)] == pytest.approx([1, 10, 100])
    faults.begin_reading(2, 200.0)
    assert faults.gain(200) < 1e-9


@pytest.mark.parametrize("kind", ["link-drops", "open-hangs", "port-busy"])
def test_a_link_comes_back_when_its_fault_is_over(kind):
    bench = stage(faults=[{"kind": kind, "reading": 0, "duration": "20 s"}])
    identity = bench.driver.connect()
    bench.wiring.begin_reading(0)
    with pytest.raises(LinkError, match="broke"):
        bench.link.send(b"?")
    with pytest.raises(LinkError, match="cannot be opened"):
        bench.driver.connect()
    bench.clock.sleep(20)
    assert bench.driver.connect() == identity


def test_another_instrument_answers_after_the_reconnect():
    bench = stage(faults=[{"kind": "wrong-instrument", "reading": 0}])
    identity = bench.driver.connect()
    bench.wiring.begin_reading(0)
    assert bench.driver.connect() == identity + "-2"
    bench.world.faults.mend(0)
    assert bench.driver.connect() == identity


@pytest.mark.parametrize("kind", ["late-reply", "leftover-input"])
def test_a_stale_reply_reaches_a_reopened_serial_port(kind):
    bench = stage(faults=[{"kind": kind}] if kind == "late-reply" else [{"kind": kind, "skip": 1}])
    bench.link.open()
    bench.link.send(b"$I\n")
    if kind == "late-reply":
        with pytest.raises(LinkTimeout):
            bench.link.receive(5)
    bench.link.open()
    assert bench.link.receive(5).startswith(b"[VER")
