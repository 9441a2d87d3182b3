"""The search for a positive system among the minimal realizations of a function without delays."""

import numpy as np

from posopt.certificates.evidence import Proof
from posopt.certificates.realization.specification import Structure
from posopt.programs.orbit import positive_basis
from posopt.realization.frame import Frame
from posopt.realization.modal import Modal
from posopt.realization.pinning import Point
from posopt.realization.proving import prove, prove_by_one_row
from posopt.realization.search import Candidate, Offers, Search

_METHOD = "search among similar systems"
_RESTARTS_PER_STATE = 5
_LARGEST_READABLE, _LARGEST_MATCHED = 10, 16


def similar_systems(search: Search) -> Offers:
    wanted = search.wanted
    modal = Modal.of(Frame.of(wanted, 0)) if wanted.function.is_univariate else None
    if modal is None or not search.delay_free_bound <= (n := len(modal.F)) <= search.ceiling:
        return
    search.working_on(f"searching at order {n}")
    symmetric, deadline = wanted.structure == Structure.SYMMETRIC, search.deadline.share(0.5)
    balance = np.sqrt(np.linalg.norm(modal.G) * np.linalg.norm(modal.H))
    for _ in range(_RESTARTS_PER_STATE * n):
        if deadline.passed or (search.best and search.best.rank < (n, list(Proof).index(Proof.NUMERICAL))):
            return
        G, H = modal.G / balance, modal.H / balance
        K = positive_basis(modal.F, G, H, search.rng, metzler=search.metzler, symmetric=symmetric)
        if K is not None and (found := _proved(search, modal, K, symmetric)):
            yield found


def _proved(search: Search, modal: Modal, K: np.ndarray, symmetric: bool) -> Candidate | None:
    """The readable way first. Rounding K always works inside the positive orthant, but gives long fractions."""
    n = len(K)
    point = None
    if n <= _LARGEST_MATCHED:
        model = modal.frame.model(n)
        x = model.layout.pack(np.linalg.solve(K, modal.F @ K), np.linalg.solve(K, modal.G), modal.H @ K)
        point = Point(model, np.maximum(x, model.lower), search.deadline)
    if point and n <= _LARGEST_READABLE and (found := prove_by_one_row(point, _METHOD)):
        return found
    if not symmetric and (pencil := modal.exact_system(K, search.deadline)):
        return Candidate(pencil, _METHOD)
    return point and prove(point, _METHOD)
