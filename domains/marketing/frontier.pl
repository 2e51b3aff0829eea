% Advertise only to people with at least two followers who could still buy.

prospect(F, P) :- trusts(F, P), \+ customer(F).

policy(market(P)) :- prospect(F, P), prospect(G, P), F @< G.
policy(wait).
