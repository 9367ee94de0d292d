#include <support/support.h>

#include <filesystem>

int main(int argc, char **argv) {
  const plume::Environment environment;
  testing::InitGoogleTest(&argc, argv);
  const int status = RUN_ALL_TESTS();
  std::filesystem::remove_all(plume::test::scratch_path(""));
  return testing::UnitTest::GetInstance()->test_to_run_count() == 0 ? 1 : status;
}
