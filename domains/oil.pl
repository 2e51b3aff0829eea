% Drilling for oil: pay for a seismic test first, and then drill or not, depending on its result?
%
%     dtproblog solve domains/oil.pl

% An annotated disjunction: exactly one of these holds.
0.5::ground(dry); 0.3::ground(wet); 0.2::ground(soaking).

?::test.

% What the test shows depends on the ground.
0.6::report(flat); 0.3::report(open); 0.1::report(closed) :- test, ground(dry).
0.3::report(flat); 0.4::report(open); 0.3::report(closed) :- test, ground(wet).
0.1::report(flat); 0.4::report(open); 0.5::report(closed) :- test, ground(soaking).
report(none) :- \+ test.

% A decision with an uncertain body is a plan: one decision for each report we might get.
?::drill_after(R) :- report(R).
drill :- drill_after(_).

strike(G) :- drill, ground(G).

% "Literal => Reward" is another way to write utility/2.
test => -10.
drill => -70.
strike(wet) => 120.
strike(soaking) => 290.
