% library(lists)

member(X, List) :- '$proper_list'(List), '$member'(X, List).
member(X, List) :- \+ '$proper_list'(List), List = [First|Rest], ( X = First ; member(X, Rest) ).

% A goal passed to once/1 would be looked up in the user's program, which may have its own member/2.
memberchk(X, List) :-
    ( '$proper_list'(List) -> ( '$member'(X, List) -> true ) ; '$memberchk'(X, List) ).
'$memberchk'(X, [First|Rest]) :- ( X = First -> true ; '$memberchk'(X, Rest) ).

append([], List, List).
append([X|Front], Back, [X|Both]) :- append(Front, Back, Both).

append([], []).
append([List|Lists], All) :- append(List, Rest, All), append(Lists, Rest).

prefix(Front, List) :- append(Front, _, List).

select(X, [X|Rest], Rest).
select(X, [Other|List], [Other|Rest]) :- select(X, List, Rest).

select(X, [X|Rest], Y, [Y|Rest]).
select(X, [Other|Xs], Y, [Other|Ys]) :- select(X, Xs, Y, Ys).

selectchk(X, List, Rest) :- ( select(X, List, Rest) -> true ).
selectchk(X, Xs, Y, Ys) :- ( select(X, Xs, Y, Ys) -> true ).

nextto(X, Y, [X, Y|_]).
nextto(X, Y, [_|Rest]) :- nextto(X, Y, Rest).

delete([], _, []).
delete([X|List], Unwanted, Kept) :-
    ( X \= Unwanted -> Kept = [X|Rest] ; Kept = Rest ),
    delete(List, Unwanted, Rest).

nth0(Index, List, X) :- '$nth'(0, Index, List, X).
nth1(Index, List, X) :- '$nth'(1, Index, List, X).
'$nth'(Base, Index, List, X) :- '$proper_list'(List), '$item'(Base, Index, List, X).
'$nth'(Base, Index, List, X) :-
    \+ '$proper_list'(List), Skipped is Index - Base, Skipped >= 0,
    length(Front, Skipped), append(Front, [X|_], List).

nth0(Index, List, X, Rest) :- '$split'(Index, Front, List, Rest), append(Front, Back, Rest),
    append(Front, [X|Back], List).
nth1(Index, List, X, Rest) :-
    ( var(Index) -> nth0(Before, List, X, Rest), Index is Before + 1
    ; Index > 0, Before is Index - 1, nth0(Before, List, X, Rest) ).
'$split'(Index, Front, List, Rest) :-
    ( nonvar(Index) -> true
    ; '$proper_list'(List) -> nth0(Index, List, _)
    ; length(Rest, Last), between(0, Last, Index) ),
    length(Front, Index).

last(List, X) :- length(List, Size), nth1(Size, List, X).

proper_length(List, Size) :- '$proper_list'(List), length(List, Size).

same_length([], []).
same_length([_|Xs], [_|Ys]) :- same_length(Xs, Ys).

reverse(List, Reversed) :-
    ( '$proper_list'(List) -> '$reverse'(List, Reversed) ; '$reverse'(Reversed, List) ).

permutation(Xs, Ys) :-
    ( '$proper_list'(Xs) -> '$permutation'(Xs, Ys) ; length(Ys, _), '$permutation'(Ys, Xs) ).
'$permutation'([], []).
'$permutation'(List, [X|Ys]) :- select(X, List, Rest), '$permutation'(Rest, Ys).

flatten(Nested, Flat) :- '$flatten'(Nested, [], Flat).
'$flatten'(X, Tail, Flat) :-
    ( var(X) -> Flat = [X|Tail]
    ; X = [] -> Flat = Tail
    ; X = [First|Rest] -> '$flatten'(Rest, Tail, Back), '$flatten'(First, Back, Flat)
    ; Flat = [X|Tail] ).

max_member(Max, List) :- msort(List, Sorted), last(Sorted, Max).
min_member(Min, List) :- msort(List, [Min|_]).

sum_list(List, Sum) :- '$sum'(List, Sum).
sumlist(List, Sum) :- '$sum'(List, Sum).

max_list([X|Xs], Max) :- First is X, foldl('$larger', Xs, First, Max).
min_list([X|Xs], Min) :- First is X, foldl('$smaller', Xs, First, Min).
'$larger'(X, Y, Z) :- Z is max(X, Y).
'$smaller'(X, Y, Z) :- Z is min(X, Y).

numlist(Low, High, List) :- Low =< High, findall(N, between(Low, High, N), List).

list_to_set(List, Set) :- '$distinct'(List, Set).
is_set(List) :- '$proper_list'(List), '$distinct'(List, Set), Set == List.

subset(Xs, Ys) :- subtract(Xs, Ys, []).

subtract([], _, []).
subtract([X|Xs], Ys, Kept) :-
    ( memberchk(X, Ys) -> Kept = Rest ; Kept = [X|Rest] ), subtract(Xs, Ys, Rest).

intersection([], _, []).
intersection([X|Xs], Ys, Kept) :-
    ( memberchk(X, Ys) -> Kept = [X|Rest] ; Kept = Rest ), intersection(Xs, Ys, Rest).

union(Xs, Ys, Both) :- subtract(Xs, Ys, Only), append(Only, Ys, Both).

zip([], [], []).
zip([X|Xs], [Y|Ys], [(X, Y)|Pairs]) :- zip(Xs, Ys, Pairs).
unzip(Pairs, Xs, Ys) :- zip(Xs, Ys, Pairs).

make_list(Size, X, List) :- length(List, Size), maplist(=(X), List).

sub_list(List, Before, Size, After, Part) :-
    append(Front, Rest, List), length(Front, Before),
    append(Part, Back, Rest), length(Part, Size), length(Back, After).

pairs_keys_values([], [], []).
pairs_keys_values([Key-Value|Pairs], [Key|Keys], [Value|Values]) :-
    pairs_keys_values(Pairs, Keys, Values).
pairs_keys(Pairs, Keys) :- pairs_keys_values(Pairs, Keys, _).
pairs_values(Pairs, Values) :- pairs_keys_values(Pairs, _, Values).

% Draws with the same Id from the same list are the same draw.
select_uniform(Id, Values, Value, Rest) :-
    length(Values, Size), Size > 0, Weight is 1 / Size, make_list(Size, Weight, Weights),
    select_weighted(Id, Weights, Values, Value, Rest).

select_weighted(Id, Pairs, Value, Rest) :-
    unzip(Pairs, Weights, Values), select_weighted(Id, Weights, Values, Value, Rest).

select_weighted(Id, Weights, Values, Value, Rest) :-
    sum_list(Weights, Total), Total > 0,
    ( same_length(Weights, Values) -> true
    ; error('select_weighted needs one weight for each value') ),
    '$draw'(Id, Weights, Values, Value, Rest).

'$draw'(Id, Weights, [First|Others], Value, Rest) :-
    '$share'(Weights, P),
    ( P > 0, '$stop'(Id, Weights, [First|Others], P), Value = First, Rest = Others
    ; P < 1, \+ ( P > 0, '$stop'(Id, Weights, [First|Others], P) ),
      Weights = [_|Later], Rest = [First|Left], '$draw'(Id, Later, Others, Value, Left) ).
P::'$stop'(_, _, _, P).
