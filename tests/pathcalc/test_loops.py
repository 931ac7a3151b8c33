from pathcalc.loops import Fault, find_faults


def test_the_checker_reports_the_way_into_a_black_hole_and_the_loop_alone():
    table = {"a": "bc", "b": None, "c": "de", "d": "", "e": "f", "f": "e"}
    assert list(find_faults("ac", table.get)) == [
        Fault("black hole", ("a", "c", "d")),
        Fault("loop", ("e", "f", "e")),
    ]
