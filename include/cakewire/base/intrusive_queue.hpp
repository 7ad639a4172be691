// A first-in, first-out list linked through its nodes' own `next`, so that queueing allocates nothing.
// A node is in one list at most. The list does not own it.
#pragma once

#include <utility>

#include "cakewire/base/prefetch.hpp"

namespace cakewire {

template <typename Node>
class IntrusiveQueue {
public:
    [[nodiscard]] bool empty() const { return head_ == nullptr; }
    [[nodiscard]] Node& front() const { return *head_; }
    [[nodiscard]] Node& back() const { return *tail_; }

    /// Also sets `previous` in nodes that have one. It is valid in every node but the front.
    void push(Node& node) {
        node.next = nullptr;
        if constexpr (requires { node.previous; }) node.previous = tail_;
        Node** link = empty() ? &head_ : &tail_->next;
        *link = &node;
        tail_ = &node;
    }

    /// Harmless if it is empty.
    void prefetch_front() const { prefetch(head_); }
    void prefetch_back() const { prefetch(tail_); }

    Node& pop() { return *std::exchange(head_, head_->next); }

    /// For nodes that have `previous`.
    void erase(Node& node) {
        (&node == head_ ? head_ : node.previous->next) = node.next;
        (&node == tail_ ? tail_ : node.next->previous) = node.previous;
    }

    /// Moves all of `other` to the back.
    void splice(IntrusiveQueue& other) {
        if (other.empty()) return;
        Node* const second = other.head_->next;
        push(*other.head_);
        tail_->next = second;
        tail_ = other.tail_;
        other = {};
    }

    template <typename Visit>
    void for_each(Visit&& visit) const {
        for (Node* node = head_; node != nullptr; node = node->next) visit(*node);
    }

private:
    Node* head_ = nullptr;
    Node* tail_ = nullptr;
};

}  // namespace cakewire
