// Tells when nothing answers from beyond the modem. Only an answer ends an outage, since a router that has
// lost its session sends little or nothing.
#pragma once

#include "cakewire/sense/history.hpp"

namespace cakewire::sense {

class OutageWatch {
public:
    /// Call this as each second is added. Writes that second's `is_in_outage`.
    void annotate(History& history);

private:
    [[nodiscard]] bool has_answer(const History& history) const;

    std::size_t seconds_without_answer_ = 0;
    bool is_in_outage_ = false;
    bool uses_pppoe_ = false;
};

}  // namespace cakewire::sense
