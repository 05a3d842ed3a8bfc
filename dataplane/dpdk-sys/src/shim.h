/* What bindgen cannot reach by itself: DPDK's inline functions, macros and nested unions. */

#pragma once

#include <rte_config.h>

#include <rte_dev.h>
#include <rte_eal.h>
#include <rte_ethdev.h>
#include <rte_lcore.h>
#include <rte_log.h>
#include <rte_mbuf.h>
#include <stdbool.h>
#include <stddef.h>

/*
 * Each release of DPDK wraps the mbuf's fields in other anonymous unions, which changes their
 * generated names. Offsets hold for all of them, and let Rust read a field without a call.
 */
#define MBUF_FIELD(name, field, type)                                               \
    _Static_assert(sizeof(((struct rte_mbuf *)0)->field) == sizeof(type), #field); \
    static const size_t BALEEN_MBUF_##name = offsetof(struct rte_mbuf, field)

MBUF_FIELD(BUF_ADDR, buf_addr, void *);
MBUF_FIELD(DATA_OFF, data_off, uint16_t);
MBUF_FIELD(DATA_LEN, data_len, uint16_t);
MBUF_FIELD(PKT_LEN, pkt_len, uint32_t);
MBUF_FIELD(OL_FLAGS, ol_flags, uint64_t);
MBUF_FIELD(PACKET_TYPE, packet_type, uint32_t);
MBUF_FIELD(VLAN_TCI, vlan_tci, uint16_t);
MBUF_FIELD(VLAN_TCI_OUTER, vlan_tci_outer, uint16_t);
MBUF_FIELD(MARK, hash.fdir.hi, uint32_t);
MBUF_FIELD(NEXT, next, void *);

#define CONSTANT(type, name) static const type BALEEN_##name = RTE_##name

CONSTANT(uint64_t, ETH_RSS_IP);
CONSTANT(uint64_t, ETH_RSS_IPV4);
CONSTANT(uint64_t, ETH_RSS_IPV6);
CONSTANT(uint64_t, ETH_RSS_IPV6_EX);
CONSTANT(uint64_t, ETH_RSS_SCTP);
CONSTANT(uint64_t, ETH_RSS_TCP);
CONSTANT(uint64_t, ETH_RSS_UDP);
CONSTANT(uint64_t, ETH_RX_OFFLOAD_CHECKSUM);
CONSTANT(uint64_t, ETH_RX_OFFLOAD_SCATTER);
CONSTANT(uint64_t, ETH_TX_OFFLOAD_MULTI_SEGS);
CONSTANT(uint64_t, MBUF_F_RX_FDIR_ID);
CONSTANT(uint64_t, MBUF_F_RX_IP_CKSUM_BAD);
CONSTANT(uint64_t, MBUF_F_RX_L4_CKSUM_GOOD);
CONSTANT(uint64_t, MBUF_F_RX_L4_CKSUM_MASK);
CONSTANT(uint64_t, MBUF_F_RX_QINQ_STRIPPED);
CONSTANT(uint64_t, MBUF_F_RX_VLAN_STRIPPED);
CONSTANT(uint32_t, PTYPE_TUNNEL_MASK);

/* rte_errno. */
int baleen_errno(void);

/* Sends DPDK's log to `sink`, which any thread may call. Returns false if out of memory. */
bool baleen_log_to(void (*sink)(uint32_t level, const char *text, size_t length));

/* Whether the link is up, without waiting for it, and its speed in Mbit/s or 0. */
bool baleen_link(uint16_t port, uint32_t *speed);

/* Adds rte_flow rules by which RSS hashes TCP, UDP and SCTP on addresses alone. Returns -errno or 0. */
int baleen_hash_addresses_only(uint16_t port);

/* Runs the timers that drivers have set on the main lcore. That lcore must stay out of DPDK meanwhile. */
void baleen_run_timers(void);

/* rte_eth_rx_burst, which also prefetches the start of each frame. */
uint16_t baleen_rx_burst(uint16_t port, uint16_t queue, struct rte_mbuf **mbufs, uint16_t room);

/* rte_eth_tx_burst. */
uint16_t baleen_tx_burst(uint16_t port, uint16_t queue, struct rte_mbuf **mbufs, uint16_t count);

/* rte_pktmbuf_alloc. */
struct rte_mbuf *baleen_mbuf_alloc(struct rte_mempool *pool);

/* rte_pktmbuf_append. */
char *baleen_mbuf_append(struct rte_mbuf *mbuf, uint16_t length);

/* rte_pktmbuf_prepend. */
char *baleen_mbuf_prepend(struct rte_mbuf *mbuf, uint16_t length);

/*
 * rte_pktmbuf_pool_create for memory without hugepages, where IO addresses are virtual ones.
 * DPDK would keep each mbuf within a 4 KB page, which doubles the pool and lands every header
 * in the same cache set. This pool is packed.
 */
struct rte_mempool *baleen_packed_pool_create(const char *name, unsigned count, unsigned cache,
                                              uint16_t room);
