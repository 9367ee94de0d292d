#include <plume/base/communicator.h>
#include <plume/plume.h>
#include <plume/study/command_line.h>

/// The last rank throws while the others wait for it.
int main() {
  const plume::Environment environment;
  return plume::run_guarded([] {
    const plume::Communicator comm(MPI_COMM_WORLD);
    if (comm.rank() + 1 == comm.size())
      throw plume::RunError("this rank alone has failed");
    comm.sum(1.);
  });
}
