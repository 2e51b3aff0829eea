% Viral marketing: whom should we advertise to, when people also follow those they trust?
%
%     dtproblog solve domains/market.pl
%     dtproblog evaluate domains/market.pl --take 'market(ada)'

% One decision for each person.
?::market(P) :- person(P).

% A fact with variables is a separate coin for each person, and for each pair.
0.3::persuaded(_).
0.4::follows(_, _).

% Trust runs in circles, but nobody buys only because of their own purchase.
buys(P) :- market(P), persuaded(P).
buys(P) :- trusts(P, Q), buys(Q), follows(P, Q).

% An advertisement costs 2 and a sale earns 5. Alone, a person returns only 0.3 * 5 = 1.5,
% so it pays to advertise only to those whom others follow.
utility(market(P), -2) :- person(P).
utility(buys(P), 5) :- person(P).

person(ada).  person(ben).  person(cas).  person(dev).  person(eli).
person(fay).  person(gus).  person(hal).  person(ivy).  person(jon).

trusts(ben, ada).  trusts(cas, ada).  trusts(dev, ada).  trusts(ada, eli).
trusts(eli, ben).  trusts(fay, eli).  trusts(gus, fay).  trusts(fay, gus).
trusts(hal, gus).  trusts(ivy, gus).  trusts(ivy, dev).  trusts(jon, ivy).
