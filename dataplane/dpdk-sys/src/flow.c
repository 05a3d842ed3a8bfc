#include "flow.h"

#include <netinet/in.h>
#include <string.h>

/* A rule as rte_flow takes it. The lists point into the structure, and end with zeroes. */
struct layout {
    uint16_t owner;
    struct rte_flow_attr attributes;
    struct rte_flow_item pattern[6];
    struct rte_flow_action actions[4];

    struct rte_flow_item_ethdev from;
    /* In each pair, the values and then the mask. */
    struct rte_flow_item_eth eth[2];
    struct rte_flow_item_vlan vlan[2];
    struct rte_flow_item_ipv4 ipv4[2];
    struct rte_flow_item_ipv6 ipv6[2];
    struct rte_flow_item_tcp tcp[2];
    struct rte_flow_item_udp udp[2];

    struct rte_flow_action_count count;
    struct rte_flow_action_ethdev to;
    struct rte_flow_action_mark mark;
    struct rte_flow_action_queue queue;
};

#define ITEM(kind, pair) \
    (struct rte_flow_item){.type = RTE_FLOW_ITEM_TYPE_##kind, .spec = &(pair)[0], .mask = &(pair)[1]}
#define ACTION(kind, settings) \
    (struct rte_flow_action){.type = RTE_FLOW_ACTION_TYPE_##kind, .conf = (settings)}

/* Makes a field of a header equal to the bytes at `value`. */
#define MATCH(pair, field, value)                                           \
    do {                                                                    \
        memcpy(&(pair)[0].hdr.field, (value), sizeof((pair)[0].hdr.field)); \
        memset(&(pair)[1].hdr.field, 0xff, sizeof((pair)[1].hdr.field));    \
    } while (0)

static void lay_out_pattern(const struct baleen_flow_rule *rule, struct layout *out)
{
    struct rte_flow_item *item = out->pattern;
    if (out->attributes.transfer) {
        out->from.port_id = rule->port;
        *item++ = (struct rte_flow_item){
            .type = RTE_FLOW_ITEM_TYPE_REPRESENTED_PORT,
            .spec = &out->from,
            .mask = &rte_flow_item_ethdev_mask,
        };
    }

    out->eth[0].has_vlan = rule->vlan != 0;
    out->eth[1].has_vlan = 1;
    *item++ = rule->exact ? ITEM(ETH, out->eth) : (struct rte_flow_item){.type = RTE_FLOW_ITEM_TYPE_ETH};
    if (rule->vlan != 0) {
        out->vlan[0].hdr.vlan_tci = rte_cpu_to_be_16(rule->vlan);
        out->vlan[1].hdr.vlan_tci = RTE_BE16(0x0fff);
        out->vlan[1].has_more_vlan = rule->exact;
        *item++ = ITEM(VLAN, out->vlan);
    }

    if (rule->ipv6) {
        MATCH(out->ipv6, src_addr, rule->source);
        MATCH(out->ipv6, dst_addr, rule->destination);
        out->ipv6[1].has_frag_ext = rule->exact;
        *item++ = ITEM(IPV6, out->ipv6);
    } else {
        MATCH(out->ipv4, src_addr, rule->source);
        MATCH(out->ipv4, dst_addr, rule->destination);
        if (rule->exact)
            out->ipv4[1].hdr.fragment_offset = RTE_BE16(RTE_IPV4_HDR_MF_FLAG | RTE_IPV4_HDR_OFFSET_MASK);
        *item++ = ITEM(IPV4, out->ipv4);
    }

    rte_be16_t source = rte_cpu_to_be_16(rule->source_port);
    rte_be16_t destination = rte_cpu_to_be_16(rule->destination_port);
    if (rule->tcp) {
        MATCH(out->tcp, src_port, &source);
        MATCH(out->tcp, dst_port, &destination);
        if (rule->exact)
            out->tcp[1].hdr.tcp_flags = RTE_TCP_SYN_FLAG | RTE_TCP_FIN_FLAG | RTE_TCP_RST_FLAG;
        *item = ITEM(TCP, out->tcp);
    } else {
        MATCH(out->udp, src_port, &source);
        MATCH(out->udp, dst_port, &destination);
        *item = ITEM(UDP, out->udp);
    }
}

static void lay_out_actions(const struct baleen_flow_rule *rule, struct layout *out)
{
    struct rte_flow_action *action = out->actions;
    if (rule->counted)
        *action++ = ACTION(COUNT, &out->count);
    switch (rule->action) {
    case BALEEN_FLOW_DROP:
        *action = ACTION(DROP, NULL);
        break;
    case BALEEN_FLOW_FORWARD:
        out->to.port_id = rule->partner;
        *action = ACTION(REPRESENTED_PORT, &out->to);
        break;
    case BALEEN_FLOW_MARK:
        out->mark.id = rule->mark;
        out->queue.index = rule->queue;
        *action++ = ACTION(MARK, &out->mark);
        *action = ACTION(QUEUE, &out->queue);
        break;
    }
}

static int lay_out(const struct baleen_flow_rule *rule, struct layout *out)
{
    memset(out, 0, sizeof(*out));
    out->owner = rule->port;
    out->attributes.transfer = rule->action == BALEEN_FLOW_FORWARD;
    out->attributes.ingress = !out->attributes.transfer;
    lay_out_pattern(rule, out);
    lay_out_actions(rule, out);
    struct rte_flow_error error;
    return out->attributes.transfer ? rte_flow_pick_transfer_proxy(rule->port, &out->owner, &error) : 0;
}

int baleen_flow_validate(const struct baleen_flow_rule *rule)
{
    struct layout laid;
    struct rte_flow_error error;
    int result = lay_out(rule, &laid);
    return result != 0 ? result : rte_flow_validate(laid.owner, &laid.attributes, laid.pattern, laid.actions, &error);
}

struct rte_flow *baleen_flow_create(const struct baleen_flow_rule *rule, uint16_t *owner)
{
    struct layout laid;
    struct rte_flow_error error;
    if (lay_out(rule, &laid) != 0)
        return NULL;
    *owner = laid.owner;
    return rte_flow_create(laid.owner, &laid.attributes, laid.pattern, laid.actions, &error);
}

int baleen_flow_hits(uint16_t owner, struct rte_flow *flow, uint64_t *packets, uint64_t *bytes)
{
    const struct rte_flow_action_count settings = {0};
    const struct rte_flow_action actions[] = {ACTION(COUNT, &settings), ACTION(END, NULL)};
    struct rte_flow_query_count count = {0};
    struct rte_flow_error error;
    int result = rte_flow_query(owner, flow, actions, &count, &error);
    *packets = count.hits_set ? count.hits : 0;
    *bytes = count.bytes_set ? count.bytes : 0;
    return result == 0 && !count.hits_set ? -ENOTSUP : result;
}

int baleen_flow_destroy(uint16_t owner, struct rte_flow *flow)
{
    struct rte_flow_error error;
    return rte_flow_destroy(owner, flow, &error);
}

int baleen_flow_flush(uint16_t port)
{
    struct rte_flow_error error;
    return rte_flow_flush(port, &error);
}
