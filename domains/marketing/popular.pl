% Advertise to those with the most followers. The first three applicable answers are taken.

policy(market(P)) :-
    findall(Rank-Q, (person(Q), aggregate_all(count, trusts(_, Q), N), Rank is -N), Ranked),
    keysort(Ranked, Sorted),
    member(_-P, Sorted).
policy(wait).
