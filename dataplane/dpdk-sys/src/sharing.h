/* The files behind a mempool, so that another process can map them. */

#pragma once

#include <rte_config.h>

#include <rte_mempool.h>

static const int BALEEN_NO_MORE_CHUNKS = -2;

/*
 * The descriptor of the file that holds a pool's chunk, or -1. `start` is the address of the
 * file's first byte, and `end` that of the end of the chunk's last page.
 */
int baleen_pool_file(const struct rte_mempool *pool, unsigned chunk, size_t *start, size_t *end);
