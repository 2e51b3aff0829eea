% Advertise to the trusted only while nobody is buying, and only in the first three rounds.

policy(market(P)) :- step(T), T < 3, \+ buys(_), trusts(F, P), trusts(G, P), F \= G.
policy(wait).
