"""Feed scans to `sinag watch` through the loopback server, on a fast clock and with faults."""

import errno
import os
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass, field
from unittest import mock

import numpy as np
import psutil

import sinag
from ptree_files import ptree_folder, ptree_name
from sinag.cli.main import build_parser
from sinag.cli.options.forecast import job_from_arguments
from sinag.cli.options.server import source_from_arguments
from sinag.cli.options.tables import meter_options
from sinag.service.meter_log import MeterLog
from sinag.service.publisher import Keeping
from sinag.service.watcher import follow_folder, follow_server

FAULTS = ("late", "half written", "lost connection", "missing", "restart", "corrupt", "full disk", "twin")

_MINUTE = np.timedelta64(1, "m")


@dataclass
class Replay:
    allowed: set = field(default_factory=set)  # scans that were at some time the newest sound one
    issued: set = field(default_factory=set)  # as read back from forecast.nc
    faults: Counter = field(default_factory=Counter)
    megabytes: list = field(default_factory=list)  # resident, after each scan


def open_watcher(words, clock):
    """The watcher of that command line, to be polled by hand."""
    args = build_parser("watch").parse_args(words)
    job = job_from_arguments(args)
    keeping = Keeping(args.keep_days, args.meters and MeterLog(args.meters, meter_options(args), job.sites))
    if args.folder:
        return follow_folder(job, args.folder, args.bbox, args.variable, keeping, clock)
    return follow_server(job, source_from_arguments(args), args.url, args.bbox, keeping, clock)


def replay(server, out, flags, faults, **scan_options):
    """`faults` maps each scan's time, in order, to one of FAULTS or to None."""
    words = ["watch", "--out", str(out), *flags, *server.flags]
    result, late, now = Replay(), [], next(iter(faults))

    def poll(minutes_after_scan):
        nonlocal now
        now = time + minutes_after_scan * _MINUTE
        if watcher.poll() is not None:
            result.issued.add(sinag.load(out / "forecast.nc")["issue_time"].to_numpy()[()])

    with ExitStack() as running:
        watcher = running.enter_context(open_watcher(words, lambda: now))
        for index, (time, fault) in enumerate(faults.items()):
            result.faults[fault] += 1
            options = {"satellite": ("H08", "H09")[index % 2], **scan_options}
            if fault == "late":
                late.append(time)
            if fault in ("late", "missing"):
                poll(21)
                continue
            path = server.publish(time, **options)
            whole = path.read_bytes()
            if fault == "corrupt":
                path.write_bytes(whole[::-1])
                poll(21)
                continue
            if fault == "half written":
                path.write_bytes(whole[: len(whole) // 2])
                poll(21)
                path.write_bytes(whole)
            elif fault == "lost connection":
                server.drops["RETR"] = 2
                poll(21)
                server.drops.clear()
            elif fault == "full disk":
                with mock.patch("os.fsync", side_effect=OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))):
                    poll(21)
            elif fault == "restart":
                running.close()
                watcher = running.enter_context(open_watcher(words, lambda: now))
            elif fault == "twin":
                twin = server.publish(time, **options | {"grid": "02401_02401"})
                (server.root / ptree_folder(time) / ptree_name(time).replace("RFL", "rFL")).touch()
                path.write_bytes(twin.read_bytes()[:100])
            result.allowed.add(time)
            poll(23)
            if late:
                server.publish(late.pop(), **scan_options)
                poll(25)
            result.megabytes.append(psutil.Process().memory_info().rss / 1e6)
    return result
