/* rte_flow rules for one direction of a TCP or UDP flow. Its items are unions and bit-fields. */

#pragma once

#include <rte_config.h>

#include <rte_flow.h>
#include <stdbool.h>

enum baleen_flow_action { BALEEN_FLOW_DROP, BALEEN_FLOW_FORWARD, BALEEN_FLOW_MARK };

/* Numbers are in the host's byte order. */
struct baleen_flow_rule {
    /* IPv4 takes the first four bytes. */
    uint8_t source[16], destination[16];
    uint16_t source_port, destination_port;
    /* 0 for none. */
    uint16_t vlan;
    bool ipv6, tcp;
    /* Whether fragments, other tags and SYN, FIN and RST are left out. */
    bool exact;
    bool counted;
    enum baleen_flow_action action;
    /* The port that frames come in on, and the one that they are forwarded to. */
    uint16_t port, partner;
    /* What frames are marked with, and the queue that they then go to. */
    uint32_t mark;
    uint16_t queue;
};

/* rte_flow_validate: 0, or a negated errno. */
int baleen_flow_validate(const struct baleen_flow_rule *rule);

/* rte_flow_create. `owner` gets the port that holds the rule: a switch's are all on one. */
struct rte_flow *baleen_flow_create(const struct baleen_flow_rule *rule, uint16_t *owner);

/* Reads the count of a rule that has one, since it was made. Returns 0, or a negated errno. */
int baleen_flow_hits(uint16_t owner, struct rte_flow *flow, uint64_t *packets, uint64_t *bytes);

/* rte_flow_destroy. */
int baleen_flow_destroy(uint16_t owner, struct rte_flow *flow);

/* rte_flow_flush. */
int baleen_flow_flush(uint16_t port);
