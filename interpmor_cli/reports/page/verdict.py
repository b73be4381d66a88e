"""The verdict in plain words: whether the model is good enough, and where it is worst."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from interpmor_cli.analysis.figure import HIGHEST_LIMIT, Response
from interpmor_cli.arrays import spectral_norms
from interpmor_cli.reports.plots.channels import Channels, largest_first
from interpmor_cli.reports.plots.chart import RADIANS_PER_UNIT
from interpmor_cli.reports.plots.phases import RESOLVED
from interpmor_cli.reports.wording import figure_names, figures
from interpmor_cli.systems.parameters import point_in_words

Record = dict[str, Any]

LARGE_ERROR = 0.1  # beyond this, a result that no limit has judged is shown with caution
ROUND_OFF = 1e-11  # a relative error below this has no place worth naming
VAGUE = 0.05  # the relative uncertainty beyond which an error's second digit means nothing
NEAR_PEAK = 0.9  # of the error's peak, which a plotted frequency has to reach in order to stand for it

_NOT_STABLE = {"undamped": "undamped", "marginal": "only marginally stable"}
_MEANINGS = {
    "h2": "The difference over all frequencies, relative to the whole response.",
    "weighted_h2": "The difference over the frequencies that the weights select, relative to the response there.",
    "hinf": "The largest difference, relative to the largest response.",
    "band": "The largest difference in the band, relative to the largest response there.",
    "rms": "The typical difference at the samples, relative to their size.",
    "steady_state": "The difference under a constant input, once all has settled.",
    "step": "The difference of the step responses, relative to their transient.",
}


@dataclass(frozen=True)
class Verdict:
    tone: Literal["good", "open", "caution", "bad"]
    headline: str
    reason: str


@dataclass(frozen=True)
class WorstPlace:
    """`frequency` is in rad/s, and None unless the plots show the place."""

    sentence: str
    frequency: float | None = None
    channel: tuple[int, int] | None = None


def named_figures(record: Record) -> list[tuple[str, str, Record]]:
    """Each error figure with its key in the record, and its name in words."""
    return [(name, *figure) for name, figure in zip(figure_names(record), figures(record), strict=True)]


def meaning(name: str) -> str:
    return _MEANINGS.get(name, "")


def percent(fraction: float) -> str:
    """To two digits, such as '5.8%'."""
    return f"{float(f'{100 * fraction:.2g}'):,.12g}%" if fraction >= 1e-6 else f"{100 * fraction:.1e}%"


def frequency_in_words(frequency: float, unit: str) -> str:
    value = frequency / RADIANS_PER_UNIT[unit]
    for prefix, size in (("T", 1e12), ("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if unit == "Hz" and abs(value) >= size:
            return f"{value / size:.4g} {prefix}Hz"
    return f"{value:.4g} {unit}"


def error_limits(record: Record) -> list[Record]:
    """The rules that say how accurate the model has to be. A baseline only says that it has not become worse."""
    return [
        rule
        for rule in record["rules"]
        if rule["measure"].startswith("relative_") and not rule["name"].startswith("baseline.")
    ]


def defects(record: Record) -> list[str]:
    """What is wrong with the model however small its error is, as in 'it is ...'."""
    found = []
    if record["stable"] is False:
        found.append(_NOT_STABLE.get(record.get("stability", ""), "unstable"))
    if record.get("passive") is False and (record.get("passivity") or {}).get("full_passive") is not False:
        found.append("not passive")
    return found


def verdict(record: Record) -> Verdict:
    rules = record["rules"]
    missed = sum(not rule["met"] for rule in rules)
    if missed:
        which = "the job's rule" if len(rules) == 1 else f"{missed} of the job's {len(rules)} rules"
        return Verdict("bad", f"Not good enough: the model misses {which}", _error_sentence(record))
    reservation = _reservation(record)
    if error_limits(record):
        which = "the job's rule" if len(rules) == 1 else f"all {len(rules)} of the job's rules"
        headline = f"The model meets {which}, but {reservation}" if reservation else f"Good enough: it meets {which}"
        return Verdict("caution" if reservation else "good", headline, _error_sentence(record))
    return _without_limit(record, reservation)


def _without_limit(record: Record, reservation: str) -> Verdict:
    leading = _leading_figure(record)
    if leading is None:
        headline = "The model cannot be judged by its error" + (f", and {reservation}" if reservation else "")
        return Verdict("caution", headline, "The error has no finite norm. The plots still show both models.")
    words, figure = leading
    worst = figure["relative_worst_case"]
    original = "the samples" if "rms" in record else "the full model"
    reason = f"That is its {words}. No limit was set on the error, so whether it is good enough is for you to judge."
    if worst < ROUND_OFF:
        headline, reason = f"The model matches {original} to round-off", _error_sentence(record)
    elif (figure["relative_uncertainty"] or 0) > VAGUE:
        headline = f"The model differs from {original} by {_upper_limit(worst)}"
    else:
        headline = f"The model differs from {original} by {percent(figure['relative_error'])}"
    if reservation:
        headline += f", {'and' if worst > LARGE_ERROR else 'but'} {reservation}"
    return Verdict("caution" if reservation or worst > LARGE_ERROR else "open", headline, reason)


def _upper_limit(worst: float) -> str:
    return "perhaps more than 100%" if worst > HIGHEST_LIMIT else f"at most about {percent(worst)}"


def _reservation(record: Record) -> str:
    if defects(record):
        return f"it is {' and '.join(defects(record))}"
    count = len(record["warnings"])
    return "" if not count else "there is a warning" if count == 1 else f"there are {count} warnings"


def _leading_figure(record: Record) -> tuple[str, Record] | None:
    """The figure that the job limits or aims at, or else the first that exists."""
    known = {name: (words, figure) for name, words, figure in named_figures(record)}
    known = {name: pair for name, pair in known.items() if pair[1]["relative_error"] is not None}
    rules = sorted(record["rules"], key=lambda rule: rule["met"])
    limited = [rule["measure"].removeprefix("relative_") for rule in rules]
    aims = [*limited, "weighted_h2", "band", "rms", record["method"], *known]
    return next((known[name] for name in aims if name in known), None)


def _error_sentence(record: Record) -> str:
    leading = _leading_figure(record)
    if not leading:
        return ""
    words, figure = leading
    if (figure["relative_uncertainty"] or 0) >= 1:
        return f"Its {words} is {_upper_limit(figure['relative_worst_case'])}."
    return f"Its {words} is {percent(figure['relative_error'])}."


def worst_place(record: Record, response: Response, channels: Channels, unit: str) -> WorstPlace:
    place = _worst_unweighted(record, response, channels, unit)
    shown = np.flatnonzero(response.frequencies > 0)
    if response.weights is None or not shown.size:
        return place
    frequencies = response.frequencies[shown]
    differences = response.weights.applied(response.full[shown] - response.reduced[shown], frequencies)
    index = int(shown[spectral_norms(differences).argmax()])
    frequency = frequency_in_words(float(response.frequencies[index]), unit)
    weighted = f"Of the plotted frequencies, the weighted error is largest at {frequency}"
    rest = f" Without the weights: {place.sentence[0].lower()}{place.sentence[1:]}"
    return _with_channel(weighted, rest, index, response, channels)


def _worst_unweighted(record: Record, response: Response, channels: Channels, unit: str) -> WorstPlace:
    name = "band" if (record.get("band") or {}).get("relative_error") is not None else "hinf"
    peak = record[name]
    if peak["relative_error"] is None:
        return _worst_plotted(response, channels, unit, peak.get("note", ""))
    if peak["relative_worst_case"] < ROUND_OFF:
        return WorstPlace("Nowhere: the difference is round-off at every frequency that was looked at.")
    if (peak["relative_uncertainty"] or 0) >= 1:
        limit = _upper_limit(peak["relative_worst_case"])
        return WorstPlace(f"That is not resolved. The error is {limit} of the largest response.")
    frequency = peak.get("frequency")
    if frequency is None:
        place = "at infinite frequency"
    else:
        place = f"at {frequency_in_words(frequency, unit)}" if frequency else "at frequency 0, the steady state"
    if record.get("parametric"):
        place += f", with {point_in_words(record['parametric']['worst_point'])}"
    opening = "Within the band, the" if name == "band" else "The"
    size = f"There it is {percent(peak['relative_error'])} of the largest response"
    if "part_norm" in peak:
        size += " of the stable, proper part"
    index = _plotted_index(response, frequency, peak["error"])
    if index is None:
        return WorstPlace(f"{opening} error is largest {place}, which the plots do not show. {size}.")
    gain, largest_gain = response.gains[index], peak["error"] / peak["relative_error"]
    is_there = frequency is not None and np.isclose(response.frequencies[index], frequency, rtol=1e-3, atol=0)
    is_at_the_peak = NEAR_PEAK < gain / largest_gain < 1 / NEAR_PEAK  # where the two ratios are one
    if is_there and not is_at_the_peak and gain > RESOLVED * response.uncertainty[index]:
        size += f", and {percent(response.errors[index] / gain)} of the response at that frequency"
    return _with_channel(f"{opening} error is largest {place}", f" {size}.", index, response, channels)


def _with_channel(place: str, rest: str, index: int, response: Response, channels: Channels) -> WorstPlace:
    """Names the worst channel at the response's frequency with this index."""
    channel = largest_first(abs(response.full[index] - response.reduced[index]), 1)[0]
    if channels.count > 1:
        place += f", above all in the channel “{channels.name(channel)}”"
    return WorstPlace(f"{place}.{rest}", abs(float(response.frequencies[index])) or None, channel)


def _plotted_index(response: Response, frequency: float | None, error: float) -> int | None:
    """Of the plotted frequency that is nearest to this one, if the error there is as large."""
    if not response.frequencies.size:
        return None
    distances = -response.frequencies if frequency is None else abs(response.frequencies - frequency)
    index = int(distances.argmin())
    return index if response.errors[index] >= NEAR_PEAK * error else None


def _worst_plotted(response: Response, channels: Channels, unit: str, why: str) -> WorstPlace:
    """For an error that has no finite peak."""
    errors = np.nan_to_num(response.errors)
    if not errors.any():
        return WorstPlace(why or "Nowhere: the models agree at every plotted frequency.")
    index = int(errors.argmax())
    frequency = frequency_in_words(float(response.frequencies[index]), unit)
    place = f"{why} Of the plotted frequencies, the error is largest at {frequency}"
    return _with_channel(place.strip(), "", index, response, channels)
