"""The command for deterministic fault simulation."""

from collections import Counter
from functools import partial
from typing import Annotated

import typer


def faults(
    schedules: Annotated[int, typer.Option(metavar="N", min=1, help="How many schedules to play.")] = 300,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="The seed of the first.")] = 0,
    replay: Annotated[
        int | None,
        typer.Option(metavar="SEED", min=0, show_default=False, help="Show one schedule and its run."),
    ] = None,
    algorithm: Annotated[
        str | None, typer.Option(metavar="NAME", show_default="every built-in", help="The algorithm to try.")
    ] = None,
) -> None:
    """Test the algorithms under lost messages, cut links and crashes, on a simulated clock.

    A schedule is one small cell with its random faults. Exits with 1 if one hangs or breaks a promise.
    """
    from orchestrator.input.scenario.job import load_job
    from orchestrator.results.summary import print_summary
    from orchestrator.studies.faults.checks import check, play
    from orchestrator.studies.faults.schedules import make_schedule
    from orchestrator.studies.workers import in_parallel

    load_job(None, (), algorithm, None)
    seeds = range(seed, seed + schedules)
    if replay is not None:
        seeds = range(replay, replay + 1)
        schedule = make_schedule(replay, algorithm)
        print(schedule, end="\n\n")
        print_summary(play(schedule)[0])
    verdicts = dict(in_parallel(partial(check, algorithm=algorithm), seeds))
    failed = {seed: broken for seed, (_, broken) in sorted(verdicts.items()) if broken}
    for failed_seed, broken in failed.items():
        print(f"--replay {failed_seed}: {'; '.join(broken)}")
    endings = Counter(ending for ending, _ in verdicts.values())
    counts = ", ".join(f"{count} {ending}" for ending, count in sorted(endings.items()))
    print(f"{len(seeds)} played: {counts}. {len(failed)} broke a promise.")
    if failed:
        raise typer.Exit(1)
