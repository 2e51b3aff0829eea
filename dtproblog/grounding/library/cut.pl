% library(cut): cut(p(X)) answers with the first of the clauses p(1, X), p(2, X), ... that holds.

cut(Goal) :- cut(Goal, _).

cut(Goal, Number) :-
    Goal =.. [Name|Args],
    Head =.. [Name, N|Args],
    findall(N, clause(Head, _), Numbers),
    sort(Numbers, InOrder),
    '$first_clause'(InOrder, Name, Args, Number).

'$first_clause'([N|Later], Name, Args, Number) :-
    Goal =.. [Name, N|Args],
    ( call(Goal), Number = N
    ; \+ call(Goal), '$first_clause'(Later, Name, Args, Number) ).
