% Builds the goal's towers from the table up. It suits any problem whose goal says where every
% block stands: the translation lists the goal's atoms as wanted/1.
% The first answer that is applicable is taken, so the clauses are in order of preference.

% A block is settled when it and all the blocks under it are where the goal wants them.
settled(B) :- on_table(B), wanted(on_table(B)).
settled(B) :- on(B, Below), wanted(on(B, Below)), settled(Below).

% A block's final place is ready for it.
ready(B, Below) :- wanted(on(B, Below)), clear(Below), settled(Below).

% With a block in hand: put it in its final place, or else out of the way.
policy(stack(B, Below)) :- holding(B), ready(B, Below).
policy(put_down(B)) :- holding(B).

% With an empty hand: fetch a block whose place is ready,
policy(unstack(B, From)) :- ready(B, _), on(B, From).
policy(pick_up(B)) :- ready(B, _).

% or else take down one that is in the wrong place.
policy(unstack(B, From)) :- clear(B), on(B, From), \+ settled(B).
