#include <plume/base/interruption.h>

namespace plume {
namespace {

thread_local const std::function<bool()> *question = nullptr;

} // namespace

Interruption::Interruption(const std::function<bool()> &is_wanted)
    : outer(std::exchange(question, is_wanted ? &is_wanted : nullptr)) {}

Interruption::~Interruption() {
  question = outer;
}

void Interruption::check(const Communicator &comm) {
  if (question != nullptr && comm.any((*question)()))
    throw Interrupted();
}

} // namespace plume
