// The dashboard and the metrics.
#pragma once

#include "cakewire/control/http.hpp"
#include "cakewire/daemon/service.hpp"

namespace cakewire::daemon {

control::Site site_of(Service& service);

}  // namespace cakewire::daemon
