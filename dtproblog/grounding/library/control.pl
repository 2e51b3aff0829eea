% Control that is defined by if-then-else and negation.

once(Goal) :- ( Goal -> true ).

ignore(Goal) :- ( Goal -> true ; true ).

forall(Condition, Goal) :- \+ ( Condition, \+ Goal ).

findall(Template, Goal, List, Tail) :- findall(Template, Goal, Found), append(Found, Tail, List).
