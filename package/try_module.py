"""Tests the installed Python module. `package/try` runs this in the folder of the samples."""

import shutil
import unittest
from pathlib import Path

import flowcheck

GOOD, FAULTY = "vowifi-emergency.pcap", Path("vowifi-183-too-early.pcap")


class Module(unittest.TestCase):
    def test_the_binary_is_the_one_on_the_path(self):
        self.assertEqual(flowcheck.binary(), Path(shutil.which("flowcheck")).resolve())

    def test_each_job_returns_its_report_whatever_the_verdict(self):
        self.assertEqual(flowcheck.check(GOOD)["verdict"], "pass")
        self.assertEqual(flowcheck.check(FAULTY)["calls"][0]["deviations"][0]["kind"], "out-of-order")
        self.assertEqual(flowcheck.diff(GOOD, FAULTY)["verdict"], "fail")
        self.assertEqual(len(flowcheck.test("plan/plan.toml", "plan/drop", test=["TC01", "TC02"])["tests"]), 2)

    def test_options_become_flags(self):
        self.assertEqual(flowcheck.check(GOOD, min_calls=2, no_config=True, redact=False, nodes=None)["verdict"], "fail")

    def test_a_run_with_no_verdict_raises_its_message(self):
        with self.assertRaisesRegex(flowcheck.CouldNotRun, "-absent.pcap"):
            flowcheck.check("-absent.pcap")


unittest.main()
