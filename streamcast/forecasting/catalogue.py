"""Models by name, as flags and configuration files give them: `ses`, or `arima(2, 1, 2)`."""

import ast
import inspect
from typing import TYPE_CHECKING, Any, NamedTuple

import streamcast
from streamcast import checks

if TYPE_CHECKING:
    from streamcast.models.base import Forecaster


class Entry(NamedTuple):
    class_name: str
    arguments: tuple[tuple[str, Any], ...] = ()


_WRAPS_SES = (("model", "ses"),)

MODELS = {
    "auto": Entry("Auto"),
    "pretrained": Entry("Pretrained"),
    "ses": Entry("SES"),
    "theta": Entry("Theta"),
    "ces": Entry("CES"),
    "arma": Entry("ARMA"),
    "arima": Entry("ARIMA", (("d", 1),)),
    "ets": Entry("ETS"),
    "holt": Entry("ETS", (("trend", "add"),)),
    "holt_winters": Entry("ETS", (("trend", "add"), ("seasonal", "add"))),
    "auto_ces": Entry("AutoCES"),
    "auto_ets": Entry("AutoETS"),
    "auto_arima": Entry("AutoARIMA"),
    "croston": Entry("Croston"),
    "croston_sba": Entry("Croston", (("variant", "sba"),)),
    "tsb": Entry("Croston", (("variant", "tsb"),)),
    "naive": Entry("Naive"),
    "seasonal_naive": Entry("Naive", (("strategy", "seasonal"),)),
    "window": Entry("WindowForecaster"),
    "exogenous": Entry("Exogenous", _WRAPS_SES),
    "naive_variance": Entry("NaiveVariance", _WRAPS_SES),
}
DRIVEN_IN_DAEMON = ("auto", "pretrained")


class Recipe(NamedTuple):
    name: str
    positional: tuple[Any, ...]
    named: dict[str, Any]


def parse_model(text: object) -> Recipe:
    """Read a name with optional arguments. Nothing is evaluated: arguments are literals or bare words.

    >>> parse_model("ARMA(2, q=0)")
    Recipe(name='arma', positional=(2,), named={'q': 0})
    """
    name, bracket, rest = text.partition("(") if isinstance(text, str) else (repr(text), "", "")
    spellings = {
        _plain(word): option for option, entry in reversed(MODELS.items()) for word in (option, entry.class_name)
    }
    name = checks.choice("model", spellings.get(_plain(name), name), MODELS)
    try:
        call = ast.parse(f"model({rest if bracket else ')'}", mode="eval").body
        if not isinstance(call, ast.Call) or not isinstance(call.func, ast.Name):
            raise SyntaxError
        return Recipe(name, tuple(map(_literal, call.args)), {str(k.arg): _literal(k.value) for k in call.keywords})
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        raise ValueError(f"model must look like ses, ses(alpha=0.3) or arma(2, 1); got {checks.brief(text)}") from None


def family_of(model: "str | Forecaster") -> str:
    """Its name, without its parameters. A wrapper object is of its model's family, and a stranger of none but auto."""
    if isinstance(model, str):
        return parse_model(model).name
    if not isinstance(inner := getattr(model, "model", ""), str | None):  # that of CES is a letter
        return family_of(inner)
    names = {entry.class_name: name for name, entry in reversed(MODELS.items())}
    ours = (each.__name__ for each in type(model).__mro__ if each.__module__.startswith("streamcast."))
    return next((names[name] for name in ours if name in names), "auto")


def build_model(text: str, seasons: tuple[int, ...], horizon: int, find_cycle: bool = False) -> "Forecaster":
    """Make the model, giving it the stream's seasons and horizon if it takes them and was not given its own."""
    from streamcast.models.base import with_seasons

    recipe = parse_model(text)
    entry = MODELS[recipe.name]
    kind = getattr(streamcast, entry.class_name)
    signature = inspect.signature(kind)
    for name in recipe.named:
        checks.choice(f"an argument of {recipe.name}", name, signature.parameters)
    try:
        arguments = dict(entry.arguments) | signature.bind_partial(*recipe.positional, **recipe.named).arguments
    except TypeError as error:
        raise ValueError(f"model {checks.brief(text)}: {error}") from None
    if entry.arguments == _WRAPS_SES:
        arguments["model"] = build_model(arguments["model"], seasons, horizon, find_cycle)
    if "horizon" in signature.parameters:
        arguments.setdefault("horizon", horizon)
    if find_cycle and "find_cycle" in signature.parameters and "season_length" not in arguments:
        arguments.setdefault("find_cycle", True)
    return with_seasons(kind, arguments, seasons)


def _plain(name: str) -> str:
    return name.strip().lower().replace("_", "").replace("-", "")


def _literal(node: ast.expr) -> Any:
    if isinstance(node, ast.Name):
        return {"true": True, "false": False, "none": None}.get(node.id, node.id)
    if isinstance(node, ast.Call):  # a model inside another
        parse_model(inner := ast.unparse(node))
        return inner
    return ast.literal_eval(node)
