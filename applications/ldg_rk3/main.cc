#include "../released.h"

int main(int argc, char **argv) {
  return plume::run_command_line(plume::ldg_rk3::definition(), argc, argv);
}
