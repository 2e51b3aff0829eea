% library(apply)

maplist(_, []).
maplist(Goal, [A|As]) :- call(Goal, A), maplist(Goal, As).
maplist(_, [], []).
maplist(Goal, [A|As], [B|Bs]) :- call(Goal, A, B), maplist(Goal, As, Bs).
maplist(_, [], [], []).
maplist(Goal, [A|As], [B|Bs], [C|Cs]) :- call(Goal, A, B, C), maplist(Goal, As, Bs, Cs).
maplist(_, [], [], [], []).
maplist(Goal, [A|As], [B|Bs], [C|Cs], [D|Ds]) :-
    call(Goal, A, B, C, D), maplist(Goal, As, Bs, Cs, Ds).

partition(_, [], [], []).
partition(Goal, [X|Xs], [X|In], Out) :- call(Goal, X), partition(Goal, Xs, In, Out).
partition(Goal, [X|Xs], In, [X|Out]) :- \+ call(Goal, X), partition(Goal, Xs, In, Out).

partition(_, [], [], [], []).
partition(Goal, [X|Xs], Less, Equal, Greater) :-
    call(Goal, X, Order),
    partition(Goal, Xs, L, E, G),
    member(Order-Less-Equal-Greater, ['<'-[X|L]-E-G, '='-L-[X|E]-G, '>'-L-E-[X|G]]).

include(Goal, List, In) :- partition(Goal, List, In, _).
exclude(Goal, List, Out) :- partition(Goal, List, _, Out).

convlist(_, [], []).
convlist(Goal, [X|Xs], Converted) :-
    ( call(Goal, X, Y), Converted = [Y|Ys] ; \+ call(Goal, X, _), Converted = Ys ),
    convlist(Goal, Xs, Ys).

foldl(_, [], V, V).
foldl(Goal, [A|As], V0, V) :- call(Goal, A, V0, V1), foldl(Goal, As, V1, V).
foldl(_, [], [], V, V).
foldl(Goal, [A|As], [B|Bs], V0, V) :- call(Goal, A, B, V0, V1), foldl(Goal, As, Bs, V1, V).
foldl(_, [], [], [], V, V).
foldl(Goal, [A|As], [B|Bs], [C|Cs], V0, V) :-
    call(Goal, A, B, C, V0, V1), foldl(Goal, As, Bs, Cs, V1, V).

% As in ProbLog, the results do not start with the first value.
scanl(_, [], _, []).
scanl(Goal, [A|As], V0, [V1|Vs]) :- call(Goal, A, V0, V1), scanl(Goal, As, V1, Vs).
scanl(_, [], [], _, []).
scanl(Goal, [A|As], [B|Bs], V0, [V1|Vs]) :- call(Goal, A, B, V0, V1), scanl(Goal, As, Bs, V1, Vs).
