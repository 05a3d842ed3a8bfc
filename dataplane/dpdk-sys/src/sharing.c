#include "sharing.h"

#include <rte_memory.h>

int baleen_pool_file(const struct rte_mempool *pool, unsigned chunk, size_t *start, size_t *end)
{
    const struct rte_mempool_memhdr *header = STAILQ_FIRST(&pool->mem_list);
    for (; header != NULL && chunk > 0; chunk--)
        header = STAILQ_NEXT(header, next);
    if (header == NULL)
        return BALEEN_NO_MORE_CHUNKS;

    const struct rte_memseg *page = rte_mem_virt2memseg(header->addr, NULL);
    size_t offset;
    if (page == NULL || rte_memseg_get_fd_offset(page, &offset) < 0)
        return -1;
    *start = (size_t)page->addr - offset;
    *end = RTE_ALIGN_CEIL((size_t)header->addr + header->len, (size_t)page->hugepage_sz);
    return rte_memseg_get_fd(page);
}
