#include <plume/application.h>
#include <plume/base/text.h>
#include <support/support.h>

#include <complex>
#include <filesystem>

namespace plume::test {
namespace {

const std::string classical = R"({"order": 4, "explicit": {
  "A": [[0, 0, 0, 0], [0.5, 0, 0, 0], [0, 0.5, 0, 0], [0, 0, 1, 0]],
  "b": ["1/6", "1/3", "1/3", "1/6"]}})";

/// SSP2(2,2,2) of Pareschi and Russo (2005). Its first stage is implicit, at another time.
const std::string pareschi_russo = R"json({"order": 2,
  "explicit": {"A": [[0, 0], [1, 0]], "b": [0.5, 0.5]},
  "implicit": {"A": [["1 - sqrt(0.5)", 0], ["sqrt(2) - 1", "1 - sqrt(0.5)"]], "b": [0.5, 0.5]}})json";

const std::string euler = R"({"order": 1,
  "explicit": {"A": [[0, 0], [1, 0]], "b": [1, 0]},
  "implicit": {"A": [[0, 0], [0, 1]], "b": [0, 1]}})";

Keys with_tableau(const std::string &text) {
  return "Tableau=" + saved(text, "scheme.json");
}

Keys with_ark4() {
  return with_tableau(read_file(source_path("tests/cases/schemes/ark4.json")));
}

const Keys wave =
    "Dimension=1 | Upper corner=2*pi | Periodic=x | Cells=6 | Degree=6 | Velocity=1 | "
    "Diffusivity=0.01 | Exact solution=exp(-0.01*t)*sin(x - t)";

/// A step multiplies the wave by the Taylor polynomial of degree 4.
TEST(TableauFiles, AnExplicitHalfAloneTakesAllTerms) {
  const std::complex<double> z = std::complex(-0.001, -1.) / 25.;
  const auto factor = 1. + z * (1. + z / 2. * (1. + z / 3. * (1. + z / 4.)));
  const double error = std::abs(std::pow(factor, 25) - std::exp(25. * z)) * std::sqrt(M_PI);
  for (const Application application : {rk3, imex, interior_penalty}) {
    const Results found =
        run(application, wave << with_tableau(classical)
                              << "Step=1/25 | Degree=8 | Cells=4 | Diffusivity=0.001 | Exact "
                                 "solution=exp(-0.001*t)*sin(x - t)");
    EXPECT_NEAR(found.at("l2"), error, 0.05 * error);
    EXPECT_EQ(found.at("solves"), 0);
  }
}

TEST(TableauFiles, AnyFirstColumnCounts) {
  const Keys keys =
      wave
      << "Diffusivity=1 + sin(t) | Source=manufactured | Degree=8 | Cells=8 | Steps=1/20, 1/40";
  EXPECT_NEAR(run(imex, keys << with_tableau(pareschi_russo)).at("l2_order"), 2, 0.1);
  EXPECT_NEAR(run(imex, keys << with_ark4()).at("l2_order"), 4, 0.15);
  EXPECT_EQ(run(imex, keys << with_tableau(euler)).at("l2"), run(imex, keys << "Order=1").at("l2"));
}

/// The errors of the steps add up, and the wave has the range 2.
TEST(TableauFiles, AutomaticStepsNeedNoEmbeddedWeights) {
  for (const std::string &text : {classical, pareschi_russo}) {
    const Results found = run(imex, wave << with_tableau(text) << "Time/Tolerance=1e-6");
    EXPECT_LT(found.at("linf"), 2e-6 * found.at("steps"));
    EXPECT_LT(found.at("steps"), 200);
  }
}

TEST(TableauFiles, MistakesAreNamed) {
  const auto refuses = [](const std::string &text, const std::vector<std::string> &words) {
    const std::string said = refusal(imex, wave << with_tableau(text));
    EXPECT_TRUE(mentions(said, words));
    EXPECT_TRUE(mentions(said, {"Time/Tableau", "scheme.json"}));
  };
  refuses(replaced(classical, "4,", "5,"), {"of order 5 fails"});
  refuses(replaced(classical, "[0, 0.5, 0, 0]", "[0.25, 0.25, 0, 0]"), {"b . A c = 1/6", "0.125"});
  refuses(replaced(classical, "\"1/6\"", "0.166667"), {"sum(b) = 1", "ten digits"});
  refuses(replaced(classical, "[0.5, 0, 0, 0]", "[0.5]"), {"row 2", "4 stages"});
  refuses(replaced(classical, "[0.5, 0, 0, 0]", "[0, 0.5, 0, 0]"), {"diagonal", "row 2"});
  refuses(replaced(classical, "0.5", "null"), {"row 2", "no number"});
  refuses(replaced(classical, "0.5", "\"1/0\""), {"row 2"});
  refuses(replaced(classical, "\"b\"", "\"c\": [0, 0.5, 0.5, 0.9], \"b\""), {"row 4", "0.9"});
  refuses(replaced(classical, "4,", "4.5,"), {"whole number"});
  refuses(replaced(classical, "}}", "}"), {"line"});
  refuses(replaced(euler, "implicit", "implict"), {"implict"});
  refuses(replaced(euler, "\"explicit\"", "\"implicit\""), {"twice"});
  refuses("[]", {"no \"order\""});
  refuses(replaced(classical, "}}", R"(, "embedded": ["1/6", "1/3", "1/3", "1/6"]}})"),
          {"embedded", "lower order"});
  refuses(replaced(pareschi_russo, "]}}", "], \"embedded\": [1, 0]}}"), {"only one half"});
  // Each half has order 2 by itself: Heun's method, and the implicit midpoint rule.
  refuses(R"({"order": 2, "explicit": {"A": [[0, 0], [1, 0]], "b": [0.5, 0.5]},
              "implicit": {"A": [[0, 0], [0, 0.5]], "b": [0, 1]}})",
          {"coupling condition", "b_E . c_I = 1/2", "0.25"});
}

TEST(TableauFiles, WhatARunCannotTakeIsRefused) {
  EXPECT_TRUE(mentions(refusal(imex, wave << "Tableau=none.json"), {"cannot open", "none.json"}));
  EXPECT_TRUE(mentions(refusal(rk3, wave << with_ark4()), {"implicit half", "plume-ldg-imex"}));
  EXPECT_TRUE(mentions(refusal(characteristic, wave << with_ark4()), {"Runge-Kutta"}));
  EXPECT_TRUE(mentions(refusal(imex, wave << with_ark4() << "Order=3"), {"has order 4"}));
  EXPECT_TRUE(mentions(refusal(imex, wave << with_tableau(classical) << "Convection=implicit"),
                       {"no implicit half"}));
  const Keys scalar = wave << "Scalars=w: 0 | Source=w | Scalar constraints=w: mean(u)";
  EXPECT_TRUE(mentions(refusal(imex, scalar << with_tableau(classical)), {"an implicit half"}));
  EXPECT_TRUE(
      mentions(refusal(imex, scalar << with_tableau(pareschi_russo)), {"stiffly accurate"}));
  const std::string one_stage = R"({"order": 1, "explicit": {"A": [[0]], "b": [1]},
                                    "implicit": {"A": [[0.25]], "b": [1]}})";
  EXPECT_TRUE(mentions(refusal(imex, wave << with_tableau(one_stage)), {"stiff modes"}));
  const std::string late =
      R"({"order": 2, "explicit": {"A": [[0, 0], [2, 0]], "b": [0.75, 0.25]}})";
  EXPECT_TRUE(mentions(refusal(imex, wave << with_tableau(late)), {"outside its step"}));
  EXPECT_EQ(refusal(imex, wave << with_tableau(late) << "Step=0.01"), "accepted");
}

TEST(TableauFiles, ARunKeepsItsTableauAndResumesWithIt) {
  const Keys keys = wave << "Periodic= | Dirichlet=all: exact | Diffusivity=1 | "
                            "Source=manufactured | Step=0.1 | Checkpoint interval=5";
  const double unbroken = run(imex, keys << with_ark4()).at("l2");
  run(imex, keys << with_ark4() << "End=0.5");
  const std::string copy = scratch_path("output/tableau.json");
  EXPECT_EQ(read_file(copy), read_file(scratch_path("scheme.json")));
  for (const Keys &other : {with_tableau(classical), Keys("Order=4")})
    try {
      resume(imex, keys << other);
      ADD_FAILURE() << other.text;
    } catch (const InputError &error) {
      EXPECT_TRUE(mentions(error.what(), {"does not match", "Time/Tableau"}));
    }
  std::filesystem::remove(scratch_path("scheme.json"));
  Case saved_case;
  saved_case.read_file(scratch_path("output/parameters.prm")).set("Time/End", "1");
  RunOptions options;
  options.start = RunOptions::Start::resume;
  plume::Run resumed(imex, saved_case, options);
  resumed.finish();
  EXPECT_NEAR(resumed.results().back().at("l2"), unbroken, 1e-12);
  EXPECT_TRUE(std::filesystem::exists(copy));
}

TEST(TableauFiles, ACustomApplicationChecksItsTableau) {
  CustomApplication own(imex, "own", "Euler's method");
  EXPECT_THROW(own.set_tableau({2, {{{0}}, {1}}}), InputError);
  EXPECT_THROW(CustomApplication(characteristic, "own", "").set_tableau({1, {{{0}}, {1}}}),
               InputError);
  Case decay;
  decay.set("Dimension", "1").set("Mesh/Periodic", "x").set("Problem/Initial value", "1");
  decay.set("Problem/Source", "-u").set("Time/Step", "0.25");
  decay.set("Output/Directory", scratch_path("own"));
  EXPECT_NEAR(own.set_tableau({1, {{{0}}, {1}}}).run(decay).back().at("mass"), std::pow(0.75, 4),
              1e-14);
}

} // namespace
} // namespace plume::test
