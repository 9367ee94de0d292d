// The unit ball.
SetFactory("OpenCASCADE");
Sphere(1) = {0, 0, 0, 1};
Mesh.CharacteristicLengthMin = 0.6;
Mesh.CharacteristicLengthMax = 0.6;
Physical Surface("sphere") = {1};
Physical Volume("ball") = {1};
