#include "shim.h"

#include <rte_errno.h>
#include <rte_flow.h>
#include <rte_mbuf_pool_ops.h>
#include <rte_memzone.h>
#include <rte_prefetch.h>
#include <rte_timer.h>
#include <stdio.h>

int baleen_errno(void)
{
    return rte_errno;
}

static void (*log_sink)(uint32_t level, const char *text, size_t length);

static ssize_t write_log(__rte_unused void *cookie, const char *text, size_t length)
{
    log_sink(rte_log_cur_msg_loglevel(), text, length);
    return length;
}

bool baleen_log_to(void (*sink)(uint32_t level, const char *text, size_t length))
{
    log_sink = sink;
    FILE *stream = fopencookie(NULL, "w", (cookie_io_functions_t){.write = write_log});
    return stream != NULL && rte_openlog_stream(stream) == 0;
}

bool baleen_link(uint16_t port, uint32_t *speed)
{
    struct rte_eth_link link = {0};
    int result = rte_eth_link_get_nowait(port, &link);
    *speed = link.link_speed == RTE_ETH_SPEED_NUM_UNKNOWN ? 0 : link.link_speed;
    return result == -ENOTSUP || (result == 0 && link.link_status == RTE_ETH_LINK_UP);
}

int baleen_hash_addresses_only(uint16_t port)
{
    static const struct {
        enum rte_flow_item_type network, transport;
        uint64_t type;
    } kinds[] = {
        {RTE_FLOW_ITEM_TYPE_IPV4, RTE_FLOW_ITEM_TYPE_TCP, RTE_ETH_RSS_NONFRAG_IPV4_TCP},
        {RTE_FLOW_ITEM_TYPE_IPV4, RTE_FLOW_ITEM_TYPE_UDP, RTE_ETH_RSS_NONFRAG_IPV4_UDP},
        {RTE_FLOW_ITEM_TYPE_IPV4, RTE_FLOW_ITEM_TYPE_SCTP, RTE_ETH_RSS_NONFRAG_IPV4_SCTP},
        {RTE_FLOW_ITEM_TYPE_IPV6, RTE_FLOW_ITEM_TYPE_TCP, RTE_ETH_RSS_NONFRAG_IPV6_TCP},
        {RTE_FLOW_ITEM_TYPE_IPV6, RTE_FLOW_ITEM_TYPE_UDP, RTE_ETH_RSS_NONFRAG_IPV6_UDP},
        {RTE_FLOW_ITEM_TYPE_IPV6, RTE_FLOW_ITEM_TYPE_SCTP, RTE_ETH_RSS_NONFRAG_IPV6_SCTP},
    };
    for (size_t i = 0; i < RTE_DIM(kinds); i++) {
        const struct rte_flow_attr ingress = {.ingress = 1};
        const struct rte_flow_item pattern[] = {
            {.type = RTE_FLOW_ITEM_TYPE_ETH},
            {.type = kinds[i].network},
            {.type = kinds[i].transport},
            {.type = RTE_FLOW_ITEM_TYPE_END},
        };
        const struct rte_flow_action_rss rss = {
            .types = kinds[i].type | RTE_ETH_RSS_L3_SRC_ONLY | RTE_ETH_RSS_L3_DST_ONLY,
        };
        const struct rte_flow_action actions[] = {
            {.type = RTE_FLOW_ACTION_TYPE_RSS, .conf = &rss},
            {.type = RTE_FLOW_ACTION_TYPE_END},
        };
        struct rte_flow_error error;
        if (rte_flow_create(port, &ingress, pattern, actions, &error) == NULL)
            return -rte_errno;
    }
    return 0;
}

void baleen_run_timers(void)
{
    /* Each lcore runs only its own timers, and the main one has no loop to do it in. */
    unsigned own = rte_lcore_id();
    RTE_PER_LCORE(_lcore_id) = rte_get_main_lcore();
    rte_timer_manage();
    RTE_PER_LCORE(_lcore_id) = own;
}

uint16_t baleen_rx_burst(uint16_t port, uint16_t queue, struct rte_mbuf **mbufs, uint16_t room)
{
    uint16_t count = rte_eth_rx_burst(port, queue, mbufs, room);
    for (uint16_t i = 0; i < count; i++)
        rte_prefetch0(rte_pktmbuf_mtod(mbufs[i], void *));
    return count;
}

uint16_t baleen_tx_burst(uint16_t port, uint16_t queue, struct rte_mbuf **mbufs, uint16_t count)
{
    return rte_eth_tx_burst(port, queue, mbufs, count);
}

struct rte_mbuf *baleen_mbuf_alloc(struct rte_mempool *pool)
{
    return rte_pktmbuf_alloc(pool);
}

char *baleen_mbuf_append(struct rte_mbuf *mbuf, uint16_t length)
{
    return rte_pktmbuf_append(mbuf, length);
}

char *baleen_mbuf_prepend(struct rte_mbuf *mbuf, uint16_t length)
{
    return rte_pktmbuf_prepend(mbuf, length);
}

struct rte_mempool *baleen_packed_pool_create(const char *name, unsigned count, unsigned cache,
                                              uint16_t room)
{
    struct rte_pktmbuf_pool_private private = {.mbuf_data_room_size = room};
    struct rte_mempool *pool =
        rte_mempool_create_empty(name, count, sizeof(struct rte_mbuf) + room, cache,
                                 sizeof(private), SOCKET_ID_ANY, RTE_MEMPOOL_F_NO_IOVA_CONTIG);
    if (pool == NULL)
        return NULL;

    /* Populated by hand, as the default would leave the mbufs of such a pool no IO address. */
    size_t stride = pool->header_size + pool->elt_size + pool->trailer_size;
    const struct rte_memzone *zone = rte_memzone_reserve(name, stride * count, SOCKET_ID_ANY, 0);
    if (zone == NULL || rte_mempool_set_ops_byname(pool, rte_mbuf_best_mempool_ops(), NULL) != 0 ||
        rte_mempool_populate_iova(pool, zone->addr, zone->iova, zone->len, NULL, NULL) != (int)count) {
        rte_mempool_free(pool);
        rte_memzone_free(zone);
        rte_errno = ENOMEM;
        return NULL;
    }
    rte_pktmbuf_pool_init(pool, &private);
    rte_mempool_obj_iter(pool, rte_pktmbuf_init, NULL);
    return pool;
}
