"""Copy a model, or change its arguments: a change takes effect, or is refused with the remedy."""

import copy
from operator import attrgetter
from typing import Any, Self

from streamcast import checks
from streamcast.models.regressor import Regressor
from streamcast.storage.records import Saved, argument_names, exported_base


class Configured(Saved, Regressor):
    """Each argument of an exported class is a property. A `__setattr__` would slow every step of learning."""

    _n: int  # a constructor sets it last

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if exported_base(cls) is cls:
            for name in argument_names(cls):
                setattr(cls, name, _property(name))

    def clone(self, new_params: dict[str, Any] | None = None, include_attributes: bool = False) -> Self:
        """A model with the same arguments that has seen no data, or with `include_attributes` a whole copy."""
        if not include_attributes:
            given = new_params or {}
            return super().clone({name: _replacement(getattr(self, name, None), new) for name, new in given.items()})
        twin, changes = copy.deepcopy((self, new_params or {}))
        ours = self._arguments()
        twin.mutate({name: value for name, value in changes.items() if name in ours})
        for name in changes.keys() - ours.keys():
            checks.choice(f"an argument of {type(self).__name__}", name, self._get_params())
            setattr(twin, name, changes[name])
        return twin

    def mutate(self, new_attrs: dict[str, Any]) -> None:
        """Change arguments in place. Raises ValueError if what the model has learnt cannot be carried over."""
        old = self._arguments()
        for name in new_attrs:
            checks.choice(f"an argument of {type(self).__name__}", name, sorted({*old, *self._mutable_attributes}))
        changes = {name: _spelt_out(getattr(self, name, None), new) for name, new in new_attrs.items()}
        passed_on = changes.pop("model") if _is_nested(old.get("model"), changes.get("model")) else None
        if passed_on:
            self._rehearse(passed_on)
        if ours := {name: _replacement(old[name], new) for name, new in changes.items() if name in old}:
            self._change(ours)
        if passed_on:
            self._pass_on(passed_on)
        for name in changes.keys() - old.keys():  # those that a subclass calls mutable
            if _is_nested(getattr(self, name), changes[name]):
                getattr(self, name).mutate(changes[name])
            else:
                setattr(self, name, changes[name])

    @property
    def _mutable_attributes(self) -> set[str]:
        return set(self._arguments())

    def _change(self, arguments: dict[str, Any]) -> None:
        old = self._arguments()
        successor = self._built(old | arguments)
        if changed := {name: new for name, new in successor._arguments().items() if new != old[name]}:
            self._give_way(successor, changed)

    def _rehearse(self, changes: dict[str, Any]) -> None:
        """Raise, before anything has changed, if a wrapper's model refuses these, or the wrapper would refuse it."""
        arguments = self._arguments()
        arguments["model"] = copy.deepcopy(arguments["model"])
        arguments["model"].mutate(changes)
        self._built(arguments)

    def _pass_on(self, changes: dict[str, Any]) -> None:
        arguments = self._arguments()
        arguments["model"].mutate(changes)
        if not self._n:  # a wrapper sets itself up to suit its model
            self._give_way(self._built(arguments), {})

    def _give_way(self, successor: Self, changed: dict[str, Any]) -> None:
        """Become `successor`, which has the `changed` arguments and has seen no data."""
        if self._n and not successor._inherit(self):
            raise ValueError(
                f"this {type(self).__name__} cannot change {', '.join(changed)} and keep what it has learnt: "
                f"make a new one with model.clone({checks.brief(changed)}), and fit that"
            )
        if getattr(self, "_deferred", False):
            successor.defer_refits()
        for name in vars(self._built(self._arguments())).keys() - vars(successor).keys():
            delattr(self, name)
        vars(self).update(vars(successor))

    def _inherit(self, other: Self) -> bool:
        """Take over what a model with other arguments has learnt. Says whether that was possible."""
        return False

    def _keep_argument(self, name: str, value: Any) -> None:
        """For code that sees to the consequences itself."""
        setattr(self, _slot(name), value)

    def _arguments(self) -> dict[str, Any]:
        exported = exported_base(type(self))
        return {name: getattr(self, name) for name in argument_names(exported)} if exported else {}

    def _built(self, arguments: dict[str, Any]) -> Self:
        exported: Any = exported_base(type(self))
        return exported(**arguments)


def _property(name: str) -> property:
    def assign(model: Configured, value: Any) -> None:
        # A user's subclass may have its own use for the name.
        if hasattr(model, "_n") and exported_base(type(model)) is type(model):
            model.mutate({name: value})
        else:
            model._keep_argument(name, value)

    return property(attrgetter(_slot(name)), assign, doc="An argument of the constructor.")


def _slot(name: str) -> str:
    return f"_argument_{name}"


def _spelt_out(old: Any, new: Any) -> Any:
    """river gives an estimator as its class and its arguments. Of the `old` one's class, those are only changes."""
    if not (isinstance(new, tuple) and len(new) == 2 and isinstance(new[0], type) and isinstance(new[1], dict)):
        return new
    kind, arguments = new
    if type(old) is kind:
        return arguments
    return kind(**{name: _spelt_out(None, value) for name, value in arguments.items()})


def _is_nested(old: Any, new: Any) -> bool:
    return isinstance(new, dict) and hasattr(old, "mutate")


def _replacement(old: Any, new: Any) -> Any:
    """A regressor is only the pattern of those that learn, so changing it in place would do nothing."""
    new = _spelt_out(old, new)
    return old.clone(new) if _is_nested(old, new) else new
