#include "../released.h"

int main(int argc, char **argv) {
  return plume::run_command_line(plume::ldg_imex::definition(), argc, argv);
}
