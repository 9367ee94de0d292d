#include <plume/plume.h>

#include <deal.II/base/mpi.h>

#include <csignal>

namespace plume {

struct Environment::Libraries {
  // PETSc, which deal.II starts, must not see the program's own options.
  std::array<char, 6> name{"plume"};
  std::array<char *, 2> arguments{name.data(), nullptr};
  int argc = 1;
  char **argv = arguments.data();
  dealii::Utilities::MPI::MPI_InitFinalize all{argc, argv, 1};
};

Environment::Environment() {
  // Without mpirun, Open MPI would start a helper process and probe for networks.
  if (std::getenv("OMPI_COMM_WORLD_SIZE") == nullptr && std::getenv("PMIX_RANK") == nullptr &&
      std::getenv("PMI_RANK") == nullptr && std::getenv("SLURM_PROCID") == nullptr) {
    setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
    setenv("OMPI_MCA_pml", "ob1", 0);
    setenv("OMPI_MCA_btl", "self", 0);
  }
  libraries = std::make_unique<Libraries>();
}

Environment::~Environment() = default;

} // namespace plume
