// The unit interval, graded, in two parts of opposite direction.
Point(1) = {0, 0, 0, 0.1}; Point(2) = {0.4, 0, 0, 0.2}; Point(3) = {1, 0, 0, 0.15};
Line(1) = {1, 2}; Line(2) = {3, 2};
Physical Point("left") = {1};
Physical Point("right") = {3};
Physical Curve("rod") = {1, 2};
