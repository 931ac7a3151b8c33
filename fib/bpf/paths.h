/* Explicit paths (BANANAS): hashed and index PathIDs inside the AS, e-PathIDs at its borders. */
#pragma once
#include "steer.h"

INLINE void unknown_path(struct packet *p)
{
    clear_selector(p);
    count(UNKNOWN_PATH_ID);
}

INLINE void follow_hash(void *bank, struct packet *p, u32 destination)
{
    if (p->state & CORE_ROUTER) {
        p->slot = find_number(bank, SHORTEST, destination, 0, 0);
        return;
    }
    struct swap *swap = find(bank, PATHS, destination, swap32(p->head.label.selector), 0);
    if (!swap)
        return unknown_path(p);
    p->head.label.selector = swap32(swap->next);
    p->slot = swap->slot;
    p->landing = swap->landing;
    p->edited |= LABEL_EDITED;
    count(SWITCHED);
}

INLINE be32 shifted(be32 word, be32 above, u32 bits)
{
    return swap32((u32)(((u64)swap32(above) << 32 | swap32(word)) >> bits));
}

INLINE void follow_index(void *bank, struct packet *p, u32 area)
{
    struct label *label = &p->head.label;
    u32 bits = find_number(bank, INDEXES, area, 0, 0) & 31;
    u32 index = swap32(label->selector) & ((1u << bits) - 1);
    if (index)
        p->slot = find_number(bank, INDEXES, area, index, 0);
    if (!bits || (index && !p->slot))
        return unknown_path(p);
    label->selector = shifted(label->selector, label->further[0], bits);
    label->further[0] = shifted(label->further[0], label->further[1], bits);
    label->further[1] = shifted(label->further[1], label->further[2], bits);
    label->further[2] = shifted(label->further[2], 0, bits);
    p->edited |= LABEL_EDITED;
    count(SWITCHED);
}

INLINE u32 index_area(void *bank, const struct settings *set, const struct link *from,
                      u32 destination)
{
    u32 *area = from->role == CORE && from->has_area ? 0 : find(bank, AREAS, destination, 0, 0);
    return area ? *area : from->has_area ? from->area : set->home_area;
}

/* Swap the PathID, and pick its slot. This waits for egress, and so needs no note. */
INLINE void follow_path_id(void *bank, const struct settings *set, struct packet *p,
                           const struct link *from)
{
    const struct label *label = &p->head.label;
    if (!label->length || !is_unicast(p->head.ip.destination))
        return;
    if (has_lapsed(p->state)) {
        /* A hashed PathID may be for a router further on, which clears it if it is not. */
        if (label->kind == INDEX && has_selector(label))
            p->slot = DEAD_SLOT;
        return;
    }
    const u32 destination = find_destination(p->head.ip.destination);
    if (label->kind == INDEX && has_selector(label))
        follow_index(bank, p, index_area(bank, set, from, destination));
    else if (label->kind == HASH && (label->selector || p->state & READS_EMPTY))
        follow_hash(bank, p, destination);
}

/* The entry router picks the exit. The label for it is put on at egress. */
INLINE int enter(void *bank, struct packet *p, u32 destination, u32 sender)
{
    u32 number = find_number(bank, ENTRIES, destination, sender, swap32(p->head.label.e_path_id));
    struct action *action = find(bank, ACTIONS, number, 0, 0);
    if (!action || !action->slot || !has_room(p, action->length))
        return 0;
    p->slot = action->slot;
    p->action = number;
    p->growth = most_growth(p, action);
    return 1;
}

/* Whether the usual route leaves the AS, as a border link's subnet or a static route may. */
INLINE int is_routed_out(struct skb *skb, void *bank, be32 address)
{
    struct fib_lookup query = {
        .family = AF_INET, .length = IP_HEADER, .ifindex = skb->ifindex, .destination = {address},
    };
    long result = fib_lookup(skb, &query, sizeof query, 0);
    if (!is_routable(address) || (result != FIB_FOUND && result != FIB_NO_NEIGHBOR))
        return 0;
    const struct link *to = find(bank, LINKS, query.ifindex, 0, 0);
    return to && to->role == EXTERNAL;
}

/* The exit pops the address, but only toward an external route: no label reaches the inside. */
INLINE enum verdict leave_as(struct skb *skb, void *bank, struct packet *p)
{
    struct label *label = &p->head.label;
    /* A default route covers multicast and broadcast addresses, which would be delivered here. */
    u32 destination = is_routable(label->stacked) ? find_destination(label->stacked) : THIS_ROUTER;
    struct swap *swap = find(bank, EXITS, destination, swap32(label->e_path_id), 0);
    if (!swap && label->e_path_id) {
        count(UNKNOWN_E_PATH_ID);
        swap = find(bank, EXITS, destination, 0, 0);
    }
    if (swap && swap->slot) {
        p->slot = swap->slot;
        label->e_path_id = swap32(swap->next);
    } else if (is_routed_out(skb, bank, label->stacked)) {
        label->e_path_id = 0;
    } else {
        count(STACK_REFUSED);
        return DROP;
    }
    readdress(p, label->stacked);
    clear_stack(label);
    if (label->kind != TAG)
        clear_selector(p);
    count(POPPED);
    return PASS;
}
