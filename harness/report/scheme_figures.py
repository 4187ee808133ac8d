"""The figures that set the schemes of a run against each other."""

from collections.abc import Iterator, Sequence

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from harness.report.style import look, wrapped
from harness.results.run import PhaseResult, Result


def comparisons(result: Result) -> Iterator[tuple[str, Figure]]:
    names = [scheme.name for scheme in result.schemes]
    steady = [phase for phase in result.phases if phase.load and len(phase.measurement.stages) == 1]
    if len({phase.load for phase in steady}) >= 3:
        yield "load", _load_figure(steady, names)
    traces = [phase for phase in result.phases if phase.measurement.stages[0].time]
    for number, name in enumerate(dict.fromkeys(phase.phase for phase in traces), start=1):
        yield f"trace-{number}", _trace_figure([phase for phase in traces if phase.phase == name], names)


def _load_figure(phases: Sequence[PhaseResult], names: Sequence[str]) -> Figure:
    figure = Figure(figsize=(6.5, 4), layout="constrained")
    panel = figure.subplots()
    for index, name in enumerate(names):
        points = sorted(
            (p.load, p.measurement.steady.loss, p.measurement.steady.predicted_loss) for p in phases if p.scheme == name
        )
        loads, measured, predicted = zip(*points, strict=True) if points else ((), (), ())
        panel.plot(loads, predicted, lw=1.1, c=look(index)["color"])
        panel.plot(loads, measured, ls="", ms=6, mfc="none", marker=look(index)["marker"], c=look(index)["color"])
    panel.set(xlabel="offered load: the optimal MLU", ylabel="drop rate")
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_formatter(PercentFormatter(1, decimals=0))
    return _finished(figure, names, "Drop rate against offered load")


def _trace_figure(phases: Sequence[PhaseResult], names: Sequence[str]) -> Figure:
    figure = Figure(figsize=(8, 5.2), layout="constrained")
    mlu, loss = figure.subplots(2, sharex=True)
    for phase in phases:
        stages = phase.measurement.stages
        style = look(names.index(phase.scheme))
        for panel, predicted, measured in (
            (
                mlu,
                [max(link.predicted for link in s.links) for s in stages],
                [max(link.measured for link in s.links) for s in stages],
            ),
            (loss, [stage.predicted_loss for stage in stages], [stage.loss for stage in stages]),
        ):
            panel.plot(predicted, lw=1, c=style["color"])
            panel.plot(measured, ls="", ms=3, mfc="none", mew=0.7, marker=style["marker"], c=style["color"])
            panel.yaxis.set_major_formatter(PercentFormatter(1))
    times = [stage.time for stage in phases[0].measurement.stages]
    shown = range(0, len(times), -(-len(times) // 4))
    loss.set_xticks(shown, [wrapped(times[index], 16, 2) for index in shown])
    mlu.set(ylabel="MLU, of the traffic carried", ylim=(0, None))
    loss.set(ylabel="loss")
    return _finished(figure, names, wrapped(phases[0].phase, 50, 1))


def _finished(figure: Figure, names: Sequence[str], title: str) -> Figure:
    keys = [Line2D([], [], c=look(i)["color"], marker=look(i)["marker"], mfc="none") for i in range(len(names))]
    figure.legend(keys, [wrapped(name, 20, 1) for name in names], loc="outside lower center", ncols=5)
    figure.suptitle(f"{title}: marks are measured, lines predicted")
    return figure
