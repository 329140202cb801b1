import pytest

from tests.samples import SAMPLES


@pytest.mark.parametrize("arguments", ["merge", "merge --missing drop", "merge --fdr 0.05", "pvalue"])
def test_strict_passes_the_standing_warning_of_a_calibration_and_no_other(cli, arguments):
    command, *flags = arguments.split()
    flags += [SAMPLES / "splits.csv", "-m", "quartile", "--calibrate", "gaussian", "--strict"]
    ran = cli(command, *flags)
    assert ran.code == 0 and len(ran.warnings) == 1 and "jointly Gaussian" in ran.warnings[0]
    assert cli(command, *flags, "--n-splits", 21).fails(1, "missing splits", "--strict")
