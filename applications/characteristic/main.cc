#include "../released.h"

int main(int argc, char **argv) {
  return plume::run_command_line(plume::characteristic::definition(), argc, argv);
}
