#include <support/support.h>

#include <plume/base/text.h>
#include <plume/io/input/parameter_file.h>
#include <plume/io/output/file.h>
#include <plume/solve/implicit/preconditioner.h>
#include <plume/study/study.h>

#include <filesystem>

namespace plume::test {
namespace {

const std::string clean =
    "# A case\nset Dimension = 1\nsubsection Problem\n  set Velocity = -1\n  set Exact solution = "
    "sin(x + t)\nend\n"
    "subsection Boundary conditions\n  set Dirichlet = all: exact\nend\nsubsection "
    "Discretization\n  set Degree = 3\n  set Penalty method = SIPG\nend\n";

std::string as_utf16(const std::string &text, bool big_endian) {
  std::string bytes = big_endian ? "\xfe\xff" : "\xff\xfe";
  for (const char c : text)
    bytes += big_endian ? std::string{'\0', c} : std::string{c, '\0'};
  return bytes;
}

/// Every key as read, or the error.
std::string read_as_file(const std::string &bytes) {
  write_file(scratch_path("case.prm"), bytes);
  Parameters parameters;
  try {
    read_parameter_file(scratch_path("case.prm"), parameters);
  } catch (const InputError &error) {
    return error.what();
  }
  return parameters.as_file();
}

TEST(Input, EncodingAndLetterCaseDoNotMatter) {
  const std::string expected = read_as_file(clean);
  ASSERT_TRUE(mentions(expected, {"sin(x + t)"}));
  for (const std::string &variant :
       {"\xef\xbb\xbf" + clean, as_utf16(clean, true), as_utf16(clean, false),
        replaced(clean, "\n", "\r\n"), replaced(clean, "\n", "\r"), replaced(clean, " ", "\t"),
        clean.substr(0, clean.size() - 1),
        replaced(clean, "A case",
                 "P\xe9"
                 "clet"),
        replaced(clean, " ", "\xc2\xa0"), replaced(clean, " ", "\xa0"),
        replaced(clean, "-", "\xe2\x88\x92"), replaced(clean, "set Degree", "Set degree"),
        replaced(clean, "SIPG", "sipg"),
        replaced(clean, "subsection Boundary conditions", "Subsection boundary  Conditions"),
        replaced(clean, "x + t", "x + \\\n     t"), expected})
    EXPECT_EQ(read_as_file(variant), expected) << variant;
}

TEST(Input, MistakesInTheFileNameTheirLine) {
  EXPECT_TRUE(mentions(read_as_file(replaced(clean, "Degree", "Degre")),
                       {"case.prm:11", "Degre\"", "Discretization/Degree"}));
  EXPECT_TRUE(
      mentions(read_as_file(clean + "set Degree = 2"), {"case.prm:14", "Discretization/Degree"}));
  EXPECT_TRUE(mentions(read_as_file(replaced(clean, "n Problem", "n Problems")),
                       {"case.prm:3", "\"Problem\""}));
  EXPECT_TRUE(mentions(read_as_file(replaced(clean, "SIPG", "SPIG")),
                       {"case.prm:12", "SIPG, IIPG, NIPG, OBB"}));
  EXPECT_TRUE(mentions(read_as_file(replaced(clean, "Degree =", "Degree")), {"case.prm:11", "="}));
  EXPECT_TRUE(mentions(read_as_file(clean + "end"), {"case.prm:14", "closes no"}));
  EXPECT_TRUE(mentions(read_as_file(clean + "subsection Mesh"), {"case.prm:14", "no \"end\""}));
  EXPECT_TRUE(mentions(read_as_file(clean + "include case.prm"), {"case.prm:14", "cycle"}));
  EXPECT_TRUE(mentions(read_as_file(clean + "include other.prm"), {"case.prm:14", "other.prm"}));
  EXPECT_TRUE(mentions(read_as_file(clean + std::string(1 << 20, '#')), {"1 MB"}));
}

TEST(Input, MistakesInValuesNameTheKeyAndTheCause) {
  const Keys keys = "Initial value=x | Velocity=1; 1 | Dirichlet=all: 0";
  const std::map<std::string, std::vector<std::string>> cases{
      {"End=0,5", {"Time/End", "decimal point"}},
      {"Constants=a=0,5", {"Constants", "decimal point"}},
      {"Dimension=1 | Velocity=1 | Upper corner=1,5", {"Upper corner", "decimal point"}},
      {"Source=0 < x < 1", {"Problem/Source", "position"}},
      {"Initial value=z", {"Initial value", "z"}},
      {"Diffusivity=nu", {"Diffusivity", "nu"}},
      {"Diffusivity=nx", {"Diffusivity", "u"}},
      {"Velocity=1", {"Velocity", "2 components"}},
      {"Flux=u; u", {"Velocity or Flux"}},
      {"Constants=t=1", {"Constants", "variable"}},
      {"Diffusivity=-1", {"Diffusivity", "negative"}},
      {"Diffusivity=x - 0.1", {"Diffusivity", "negative"}},
      {"Diffusivity=0.5 - t", {"Diffusivity", "negative"}},
      {"Diffusivity=1; 0; 0.5; 1", {"Diffusivity", "symmetric"}},
      {"Diffusivity=1; 2; 2; 1", {"Diffusivity", "eigenvalue"}},
      {"Diffusivity=1; 1", {"Diffusivity", "matrix"}},
      {"Start=2", {"Time/End", "before the start"}},
      {"End=1/0", {"Time/End", "finite"}},
      {"Step=0", {"Time/Step", "positive"}},
      {"Step=h - 1", {"Time/Step", "positive"}},
      {"Step=1e-300", {"Time/Step", "limit"}},
      {"Degree=0", {"Degree", "1 to 8"}},
      {"Degree=2.5", {"Degree", "whole"}},
      {"Dimension=4", {"Dimension", "1 to 3"}},
      {"Cells=0", {"Mesh/Cells"}},
      {"Cells=1e6", {"Mesh/Cells", "memory", "limit"}},
      {"Global refinements=30", {"Global refinements", "memory"}},
      {"Local refinements=1", {"Refine where"}},
      {"Upper corner=0", {"Upper corner", "exceed"}},
      {"Perturbation=0.5", {"Perturbation"}},
      {"Periodic=z", {"Periodic", "x, y"}},
      {"Cell type=simplex | Element=Q", {"Element", "triangles"}},
      {"Dirichlet=left: 0", {"no condition", "right, bottom, top"}},
      {"Dirichlet=0", {"Dirichlet", "all: 0"}},
      {"Neumann=all: 0", {"Neumann", "Dirichlet"}},
      {"Neumann=front: 0", {"front", "left, right, bottom, top"}},
      {"Robin=left: 0", {"Robin coefficient"}},
      {"Robin=left: 0 | Robin coefficient=-1", {"Robin coefficient", "negative"}},
      {"Dirichlet=all: exact", {"Exact solution"}},
      {"Source=manufactured", {"Exact solution"}},
      {"Initial value=", {"Initial value"}},
      {"Initial value=sqrt(x - 2)", {"Initial value", "NaN"}},
      {"Study/Cells=4, 8 | Steps=0.1", {"equal length"}},
      {"Study/Cells=4, -8", {"Study/Cells"}},
      {"Probes=2, 0.5", {"Probes", "outside"}},
      {"Bounds=1, 0", {"Bounds"}},
      {"Named boundaries=inlet: x > 5", {"Named boundaries", "no boundary face"}}};
  ASSERT_EQ(refusal(imex, keys), "accepted");
  for (const auto &[mistake, words] : cases)
    EXPECT_TRUE(mentions(refusal(imex, keys << mistake), words)) << mistake;
}

TEST(Input, ConstantsMayChainFar) {
  std::string chain = "Constants=c0=0";
  for (int i = 1; i <= 20000; ++i)
    chain += ", c" + std::to_string(i) + "=c" + std::to_string(i - 1) + "+1";
  const Keys keys = Keys(chain) << "Dimension=1 | Periodic=x | End=0";
  EXPECT_NEAR(run(rk3, keys << "Initial value=c20000").at("mass"), 20000, 1e-9);
  EXPECT_LT(refusal(rk3, keys << "Initial value=c20001").size(), 300U);
}

TEST(Input, SizesPastEpetrasIndicesAreRefused) {
  const Element element{3, Shape::hypercube, Family::P, 2};
  EXPECT_NO_THROW(check_index_range(5e8, element, PreconditionerKind::automatic));
  EXPECT_THROW(check_index_range(6e8, element, PreconditionerKind::automatic), InputError);
  EXPECT_THROW(check_index_range(4e6, element, PreconditionerKind::direct), InputError);
  EXPECT_NO_THROW(check_index_range(1e10, element, PreconditionerKind::jacobi));
}

TEST(Input, AnApplicationNamesTheOneThatCan) {
  const Keys keys = "Dimension=1 | Initial value=x | Dirichlet=all: 0";
  EXPECT_TRUE(mentions(refusal(imex, keys << "Precision=quad"), {"Use plume-ldg-rk3"}));
  EXPECT_TRUE(mentions(refusal(rk3, keys << "Precision=quad | Dimension=2"), {"1D"}));
  EXPECT_TRUE(mentions(refusal(rk3, keys << "Order=2"), {"Use plume-ldg-imex"}));
  EXPECT_TRUE(mentions(refusal(characteristic, keys << "Stage boundary=rk"), {"plume-ldg-rk3"}));
  EXPECT_TRUE(mentions(refusal(imex, keys << "Penalty method=NIPG"), {"plume-interior-penalty"}));
  EXPECT_TRUE(mentions(refusal(rk3, keys << "Penalty=10"), {"plume-interior-penalty"}));
}

std::string failure(Application application, const Keys &keys) {
  try {
    run(application, keys);
  } catch (const RunError &error) {
    return error.what();
  }
  return "finished";
}

TEST(Failures, NameTheStepTheTimeAndTheRemedy) {
  const Keys keys = "Dimension=1 | Periodic=x | Velocity=1 | Initial value=sin(2*pi*x)";
  for (const Application application : {rk3, imex, interior_penalty})
    EXPECT_TRUE(mentions(failure(application, keys << "Step=0.05 | End=10"),
                         {"at step", "t = ", "too large", "a stable step is"}));
  for (const Application application : {rk3, imex, interior_penalty, characteristic})
    for (const char *diffusivity : {"Diffusivity=0", "Diffusivity=0.001"})
      EXPECT_TRUE(mentions(
          failure(application,
                  keys << diffusivity << "Step=0.005 | Source=max(0, sqrt(0.1012 - t + x/1e9))"),
          {"t = 0.105", "NaN", "Problem/Source"}));
  EXPECT_TRUE(mentions(failure(rk3, keys << "Source=u^2 | Initial value=2"), {"without bound"}));
  EXPECT_EQ(failure(rk3, keys << "Source=40*u"), "finished");
}

TEST(Failures, ASolverThatDoesNotConvergeSaysSo) {
  EXPECT_TRUE(mentions(failure(imex, "Dimension=1 | Cells=4000 | Diffusivity=1 | Dirichlet=all: 1 "
                                     "| Initial value=0 | Step=1 | Preconditioner=Jacobi"),
                       {"did not converge"}));
}

TEST(Failures, OutputThatCannotBeWrittenIsNamed) {
  const Keys keys = "Dimension=1 | Periodic=x | Velocity=1 | Initial value=x";
  write_file(scratch_path("file"), "");
  EXPECT_TRUE(mentions(failure(rk3, keys << "Directory=" + scratch_path("file/output")),
                       {"cannot write", "file/output"}));
  for (const std::string name : {"history.csv", "solution-0001.vtu", "checkpoint.plume.partial"}) {
    const std::string directory = scratch_path("full-" + name);
    std::filesystem::create_directories(directory);
    std::filesystem::create_symlink("/dev/full", directory + '/' + name);
    EXPECT_TRUE(mentions(
        failure(rk3, keys << "Output/Interval= | Checkpoint interval=5 | Directory=" + directory),
        {name, "No space left"}));
  }
}

TEST(Checkpoints, ResumeToALaterEndAsIfNeverStopped) {
  const Keys keys = "Velocity=1; 0.5 | Diffusivity=0.02 | Exact solution=exp(-30*((x-t)^2 + "
                    "(y-0.4)^2)) | Source=manufactured | Total flux=left: exact | "
                    "Dirichlet=all: exact | Cells=4 | Degree=1 | Step=1/512 | Checkpoint "
                    "interval=7 | Probes=0.1, 0.4 | Output/Interval=1/128 | End=1/16";
  for (const Application application : {rk3, imex, interior_penalty, characteristic})
    for (const char *variant : {"Levels=2 | Adaptivity/Interval=5",
                                "Cell type=simplex | Refine where=x < 0.3 | Local refinements=1"}) {
      const Keys all = keys << variant << (application == rk3 ? "Stage boundary=rk" : "");
      const Results whole = run(application, all);
      const std::vector<double> history = column("history.csv", "l2_norm");
      const std::string snapshots = read_file(scratch_path("output/solution.pvd"));
      run(application, all << "End=1/32");
      const Results resumed = resume(application, all);
      EXPECT_NEAR(resumed.at("l2"), whole.at("l2"), 1e-11);
      ASSERT_EQ(column("history.csv", "l2_norm").size(), history.size());
      EXPECT_NEAR(column("history.csv", "l2_norm")[20], history[20], 1e-11);
      EXPECT_EQ(column("probes.csv", "time"), column("history.csv", "time"));
      EXPECT_EQ(read_file(scratch_path("output/solution.pvd")), snapshots);
    }
}

TEST(Checkpoints, KeepQuadPrecisionAndEarlierRunsOfAStudy) {
  const Keys keys = "<ldg_rk3/table_5_3.prm | Study/Cells=10, 20 | Stage boundary=rk | End=0.01 | "
                    "Checkpoint interval=1000";
  const Results whole = run(rk3, keys);
  const std::string table = read_file(scratch_path("output/errors.csv"));
  EXPECT_EQ(resume(rk3, keys).at("l2"), whole.at("l2"));
  EXPECT_EQ(read_file(scratch_path("output/errors.csv")), table);
}

TEST(Checkpoints, AreRefusedByNameAndNeverDestroyedInSilence) {
  const Keys keys =
      "Dimension=1 | Periodic=x | Velocity=1 | Initial value=x | End=0.1 | Checkpoint interval=5";
  const auto refusal_of = [](const std::function<void()> &work) -> std::string {
    try {
      work();
    } catch (const InputError &error) {
      return error.what();
    }
    return "accepted";
  };
  run(rk3, keys);
  const std::string path = scratch_path("output/checkpoint.plume");
  const std::string bytes = read_file(path);
  EXPECT_TRUE(mentions(refusal_of([&] { resume(imex, keys); }), {path, "plume-ldg-rk3"}));
  EXPECT_TRUE(mentions(refusal_of([&] { resume(rk3, keys << "Degree=3"); }), {path, "Degree"}));
  EXPECT_TRUE(mentions(refusal_of([&] { resume(rk3, keys << "Cells=8"); }), {path, "Cells"}));
  EXPECT_TRUE(mentions(refusal_of([&] { resume(rk3, keys << "End=0.05"); }), {path, "End"}));
  Console silent(false);
  EXPECT_TRUE(mentions(refusal_of([&] {
                         run_study(definition_of(rk3), keys.parameters(), Mode::fresh,
                                   MPI_COMM_WORLD, silent);
                       }),
                       {path, "--resume"}));
  EXPECT_EQ(read_file(path), bytes);

  for (std::size_t at = 0; at < bytes.size(); at += 97) {
    std::string damaged = bytes;
    damaged[at] ^= 1;
    for (const std::string &contents : {damaged, bytes.substr(0, at)}) {
      write_file(path, contents);
      EXPECT_TRUE(mentions(refusal_of([&] { resume(rk3, keys); }), {path, "damaged"})) << at;
    }
  }
  write_file(path, replaced(bytes, "Plume checkpoint 1", "Plume checkpoint 9"));
  EXPECT_TRUE(mentions(refusal_of([&] { resume(rk3, keys); }), {"format version 9"}));
  std::filesystem::remove(path);
  EXPECT_TRUE(mentions(refusal_of([&] { resume(rk3, keys); }), {"no such file"}));
}

/// The files of tests/stored/ were written by the release that brought their format. Every later
/// one must carry them on.
TEST(Checkpoints, OfEveryReleasedFormatResume) {
  for (const auto &[name, application] :
       std::map<std::string, Application>{{"imex", imex}, {"characteristic", characteristic}}) {
    const Keys keys = "<../tests/stored/format_1.prm | End=0.2";
    const Results whole = run(application, keys);
    std::filesystem::remove_all(scratch_path("output"));
    std::filesystem::create_directories(scratch_path("output"));
    std::filesystem::copy_file(source_path("tests/stored/format_1_" + name + ".plume"),
                               scratch_path("output/checkpoint.plume"));
    EXPECT_NEAR(resume(application, keys).at("l2"), whole.at("l2"), 1e-10) << name;
  }
}

/// The order of a Gmsh file's cells is part of the format.
TEST(Checkpoints, OnGmshMeshesResume) {
  for (const std::string name : {"layers", "layers_2.2"}) {
    const std::string stem = source_path("tests/stored/release_1.0/" + name);
    std::filesystem::remove_all(scratch_path("output"));
    std::filesystem::create_directories(scratch_path("output"));
    std::filesystem::copy_file(stem + ".plume", scratch_path("output/checkpoint.plume"));
    EXPECT_LT(
        resume(rk3, "<../tests/stored/release_1.0/gmsh.prm | File=" + stem + ".msh").at("linf"),
        1e-12);
  }
}

} // namespace
} // namespace plume::test
