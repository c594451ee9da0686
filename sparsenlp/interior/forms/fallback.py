"""A cheaper form, backed by the full one for the systems that it cannot solve."""

from collections.abc import Callable

from sparsenlp.interior.forms.form import Form, Saddle, UnsuitedError
from sparsenlp_kernels.arrays import Vector
from sparsenlp_kernels.factorizer import Inertia, NotDefiniteError, SingularMatrixError


class Fallback:
    """Builds the cheaper form from the first system. `is_final` drops it at its first failure."""

    def __init__(
        self,
        build: Callable[[Saddle], Form],
        full: Form,
        note: Callable[[str], None],
        *,
        is_final: bool,
    ) -> None:
        self._build: Callable[[Saddle], Form] | None = build
        self._cheap: Form | None = None
        self._full = self._current = full
        self._note, self._is_final = note, is_final
        self._fallbacks = 0

    @property
    def is_direct(self) -> bool:
        return self._current.is_direct

    def factorize(self, saddle: Saddle) -> Inertia:
        self._saddle = saddle
        try:
            if build := self._build:
                self._build = None
                self._cheap = build(saddle)
            self._current = self._cheap or self._full
            return self._current.factorize(saddle)
        except UnsuitedError as error:
            return self._fall_back(error)

    def solve(self, rhs: Vector) -> Vector:
        try:
            return self._current.solve(rhs)
        except UnsuitedError as error:
            inertia = self._fall_back(error)
        if inertia is not Inertia.CORRECT:
            failure = NotDefiniteError if inertia is Inertia.INDEFINITE else SingularMatrixError
            raise failure("the full system has the wrong inertia")
        return self._full.solve(rhs)

    def stats(self) -> dict[str, object]:
        return (self._cheap or self._full).stats() | {"fallbacks": self._fallbacks}

    def close(self) -> None:
        for form in filter(None, (self._cheap, self._full)):
            form.close()

    def _fall_back(self, reason: UnsuitedError) -> Inertia:
        if not self._fallbacks:
            lasts = self._is_final or not self._cheap
            self._note(f"full KKT system{'' if lasts else ' where needed'}: {reason}")
        self._fallbacks += 1
        if self._is_final and self._cheap:
            self._cheap.close()
            self._cheap = None
        self._current = self._full
        return self._full.factorize(self._saddle)
