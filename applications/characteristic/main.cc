#include <plume/plume.h>

int main(int argc, char **argv) {
  return plume::run_command_line(plume::Application::characteristic, argc, argv);
}
