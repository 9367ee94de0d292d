#include <plume/plume.h>

int main(int argc, char **argv) {
  return plume::run_command_line(plume::Application::ldg_rk3, argc, argv);
}
