import threading

from labauto.views.pacing import Paced


def test_work_is_redone_only_for_new_input_and_after_four_times_its_length_in_rest(mocker):
    clock, starts = [0.0], []
    for name in ("monotonic", "thread_time"):
        mocker.patch(f"labauto.views.pacing.{name}", lambda: clock[0])

    def work():
        starts.append(clock[0])
        clock[0] += 10
        return len(starts)

    paced = Paced(work, least_rest_s=1)
    for clock[0], version, result in ((0, "a", 1), (49, "b", 1), (50, "b", 2), (999, "b", 2)):
        assert paced.latest(version, wait_s=60) == result
    assert starts == [0, 50]


def test_many_askers_share_one_piece_of_work_and_need_not_wait_for_it():
    release, calls = threading.Event(), []
    paced = Paced(lambda: calls.append(release.wait(60)) or "done", least_rest_s=600)
    assert [paced.latest(version) for version in range(20)] == [None] * 20
    release.set()
    assert paced.latest(20, wait_s=60) == "done" and len(calls) == 1
