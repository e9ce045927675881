"""A group's peers are the others that move with it from day to day. What most of them do is weather.

A fault takes a day, or else moves the level by little on each, so it hardly changes who the peers are.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from npfocus_worker.grouping.fleet import Group
from npfocus_worker.survey.constants import (
    CORRELATION_ERRORS,
    ENOUGH_PEERS,
    FEWEST_PEERS,
    FIRST_DAYS,
    LEAST_CORRELATION,
    LEAST_OVERLAP,
    MOST_PEERS,
)
from npfocus_worker.survey.plant import Plant
from npfocus_worker.survey.robust import Flags, Floats, Rows, days_in, median, spread

# A larger move, in standard deviations, is probably a fault.
_LARGEST_MOVE = 4
_ITSELF = 100


class Pool:
    """The groups or lines from which peers are chosen. Their `levels` may have faults taken out later."""

    def __init__(self, plant: Plant, scopes: Sequence[Group], rows: Sequence[Rows], levels: Floats) -> None:
        self._plant, self.levels = plant, levels
        self.place_of = {scope: place for place, scope in enumerate(scopes)}
        self._moves, self._has_move = _moves(levels)
        self._touching: defaultdict[Group, list[int]] = defaultdict(list)
        for place, (scope, own) in enumerate(zip(scopes, rows, strict=True)):
            for group in {scope, *plant.groups_among(own), *map(plant.line, own.tolist())}:
                self._touching[group].append(place)

    def weather(self, scopes: Sequence[Group], rows: Sequence[Rows], levels: Floats) -> tuple[Floats, Flags]:
        """The weather in each row of `levels`, and whether it has peers. Without any its weather is 0."""
        weather, has_peers = np.zeros_like(levels), np.zeros(len(levels), bool)
        if len(self.levels) < FEWEST_PEERS or levels.shape[1] <= FIRST_DAYS:
            return weather, has_peers
        moves, has_move = _moves(levels)
        products, squares = moves @ self._moves.T, has_move @ (self._moves**2).T + 1e-12
        likeness = np.abs(products) / np.sqrt(squares * (moves**2 @ self._has_move.T + 1e-12))
        own_days = has_move.sum(axis=1, keepdims=True)
        by_chance = np.tanh(CORRELATION_ERRORS / np.sqrt(np.maximum(own_days - 3, 1)))
        is_alike = (likeness > np.maximum(by_chance, LEAST_CORRELATION)) & (own_days >= FIRST_DAYS)
        is_alike &= has_move @ self._has_move.T >= LEAST_OVERLAP**2 * own_days
        kinship = np.array([self._kinship(*each) for each in zip(scopes, rows, strict=True)])
        peers, is_peer = _choose(likeness, is_alike & (kinship < _ITSELF), kinship)

        has_peers = is_peer.sum(axis=1) >= FEWEST_PEERS
        gains = np.take_along_axis(np.where(is_alike, products / squares, np.nan), peers, 1)
        gains = np.where(is_peer, gains, np.nan)[has_peers]
        weather[has_peers] = _consensus(self.levels[peers[has_peers]] * gains[..., None], levels[has_peers])
        return weather, has_peers

    def _kinship(self, scope: Group, rows: Rows) -> Rows:
        """How many groups it shares with each of the pool. One that has some of its lines is no peer."""
        shared = np.zeros(len(self.levels), np.intp)
        for group in self._plant.groups_of(int(rows[len(rows) // 2])):
            shared[self._touching.get(group, [])] += 1
        shared[self._touching.get(scope, [])] = _ITSELF
        return shared


def _moves(levels: Floats) -> tuple[Floats, Floats]:
    """The moves from day to day, which are 0 where they are not known; and 1 for each that is."""
    if levels.shape[1] < 2:
        return levels[:, :0], levels[:, :0]
    moves = np.diff(levels)
    largest = _LARGEST_MOVE * spread(moves)[:, None]
    is_known = moves == moves
    return np.where(is_known, np.clip(moves, -largest, largest), 0), is_known.astype(levels.dtype)


def _choose(likeness: Floats, is_eligible: Flags, kinship: Rows) -> tuple[Rows, Flags]:
    """Groups on one cable or device may share a fault too, so the least related are preferred."""
    distance = np.where(is_eligible, kinship + 1 - likeness, np.inf)
    peers = np.argsort(distance, axis=1)[:, :MOST_PEERS]
    is_peer, kin = (np.take_along_axis(each, peers, 1) for each in (is_eligible, kinship))
    is_needed = kin <= np.where(is_peer, kin, 0)[:, :ENOUGH_PEERS].max(axis=1, keepdims=True)
    return peers, is_peer & is_needed


def _consensus(peers: Floats, levels: Floats) -> Floats:
    """The median of each row's peers, scaled to fit the row's own moves.

    The scale is fitted again because a single peer's noise makes its own too small.
    """
    peers = np.where(np.isnan(levels)[:, None], np.nan, peers)
    peers -= (np.nansum(peers, axis=2) / np.maximum(days_in(peers), 1).astype(peers.dtype))[..., None]
    weather = median(np.ascontiguousarray(peers.swapaxes(1, 2)))
    (moves, _), (own, has_own) = _moves(weather), _moves(levels)
    scaled: Floats = weather * ((moves * own).sum(1) / ((moves**2 * has_own).sum(1) + 1e-12))[:, None]
    return scaled
