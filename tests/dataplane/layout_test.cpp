#include "cakewire/dataplane/layout.hpp"

#include "support/test.hpp"

namespace cakewire::testing {

TEST(Layout, LcoresTakeDirectionsThenSplitRxFromTxThenSpreadRx) {
    using Layout = std::vector<dataplane::Placement>;
    EXPECT_EQ(dataplane::plan_layout(1, 2), (Layout{{0, {0}}, {0, {0}}}));
    EXPECT_EQ(dataplane::plan_layout(2, 2), (Layout{{0, {0}}, {1, {1}}}));
    EXPECT_EQ(dataplane::plan_layout(3, 2), (Layout{{0, {2}}, {1, {1}}}));
    EXPECT_EQ(dataplane::plan_layout(6, 2), (Layout{{0, {2, 4}}, {1, {3, 5}}}));
    EXPECT_EQ(dataplane::plan_layout(2, 4), (Layout{{0, {0}}, {0, {0}}, {1, {1}}, {1, {1}}}));
}

}  // namespace cakewire::testing
