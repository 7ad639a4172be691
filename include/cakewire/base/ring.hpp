// A circular list that is linked through its nodes' own `links`, so that it allocates nothing and any node
// can leave at once. A node is in one ring at most, and the ring does not own it.
#pragma once

#include "cakewire/base/prefetch.hpp"

namespace cakewire {

template <typename Node>
struct RingLinks {
    Node* next = nullptr;
    Node* previous = nullptr;
};

template <typename Node>
class Ring {
public:
    [[nodiscard]] bool empty() const { return front_ == nullptr; }
    [[nodiscard]] Node& front() const { return *front_; }
    /// The ring must not be empty.
    [[nodiscard]] bool has_only_one() const { return front_->links.next == front_; }

    void push(Node& node) {
        if (empty()) {
            node.links = {&node, &node};
            front_ = &node;
            return;
        }
        Node* const back = front_->links.previous;
        node.links = {front_, back};
        back->links.next = &node;
        front_->links.previous = &node;
    }

    void erase(Node& node) {
        const auto [next, previous] = node.links;
        previous->links.next = next;
        next->links.previous = previous;
        if (front_ == &node) front_ = next == &node ? nullptr : next;
    }

    /// Fetches what erase() will write. The node must be in some ring.
    static void preload_neighbours(const Node& node) {
        preload(node.links.next->links);
        preload(node.links.previous->links);
    }

    Node& pop() {
        Node& node = *front_;
        erase(node);
        return node;
    }

    /// Sends the front to the back.
    void rotate() { front_ = front_->links.next; }

private:
    Node* front_ = nullptr;
};

}  // namespace cakewire
