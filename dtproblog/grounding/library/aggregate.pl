% library(aggregate) and library(collect). An aggregate is any predicate from a list to a value.

aggregate(Function, Value, Group, Goal, (Group, Result)) :-
    '$aggregate'(Function, Value, Group, Goal, Result).

% Each group is collected on its own, so that uncertain members of other groups do not multiply.
'$aggregate'(Function, Value, Group, Goal, Result) :-
    '$some_group'(Group, Goal),
    findall(Value, Goal, Values),
    Values \== [],
    call(Function, Values, Result).

'$some_group'(Group, Goal) :-
    ( ground(Group) -> true ; all(Group, possible(Goal), Groups), member(Group, Groups) ).

sum(List, Sum) :- sum_list(List, Sum).
avg(List, Mean) :- sum_list(List, Sum), length(List, Size), Mean is Sum / Size.
min(List, Min) :- min_list(List, Min).
max(List, Max) :- max_list(List, Max).
count(List, Size) :- length(List, Size).

enum_groups(Rows, Group, Rests) :-
    findall(Key-Rest, ( member(Row, Rows), ( Row = [Key|Rest] ; Row = (Key, Rest) ) ), Pairs),
    '$group'(Pairs, Group, Rests).
enum_groups(Keys, Values, Group, Members) :-
    pairs_keys_values(Pairs, Keys, Values), '$group'(Pairs, Group, Members).

aggregate_all(count, Goal, Count) :- findall(x, Goal, All), length(All, Count).
aggregate_all(sum(X), Goal, Sum) :- findall(X, Goal, All), sum_list(All, Sum).
aggregate_all(max(X), Goal, Max) :- findall(X, Goal, All), max_list(All, Max).
aggregate_all(min(X), Goal, Min) :- findall(X, Goal, All), min_list(All, Min).
aggregate_all(bag(X), Goal, All) :- findall(X, Goal, All).
aggregate_all(set(X), Goal, Set) :- findall(X, Goal, All), sort(All, Set).

% Goal => Group / name(A, B) calls collect_name(Goal, Group, A, B).
'$collect'(Goal, Collector) :-
    ( Collector = Group / Call -> true ; Group = none, Call = Collector ),
    Call =.. [Name|Args],
    atom_concat(collect_, Name, Full),
    Collect =.. [Full, Goal, Group|Args],
    call(Collect).

collect_list(Goal, Group, Value, Values) :- '$aggregate'(=, Value, Group, Goal, Values).
