/* Routing deflections (Yang and Wetherall): a tag picks a member of the deflection set. */
#pragma once
#include "origin.h"

/* The paper's encoding in the IP header: ten bits of tag above a marker, within a range of TTLs. */
#define ID_MARKER 0x2d
#define ID_MARKER_BITS 6
#define ID_START_TTL 200
#define ID_STOP_TTL 160

INLINE u32 label_tag(const struct head *head)
{
    u32 selector = swap32(head->label.selector);
    u8 start = selector >> 8, stop = selector;
    int applies = start >= head->ip.ttl && head->ip.ttl >= stop && !is_fragment(&head->ip);
    return applies ? selector >> 16 : 0;
}

INLINE u32 id_tag(const struct ip *ip, u32 state, u32 start_ttl, u32 stop_ttl)
{
    u32 id = swap16(ip->id);
    int applies = state & READS_IP_ID && (id & ((1 << ID_MARKER_BITS) - 1)) == ID_MARKER
        && start_ttl >= ip->ttl && ip->ttl >= stop_ttl && !is_fragment(ip);
    return applies ? id >> ID_MARKER_BITS : 0;
}

/* An ID cannot be removed, but one that has lost its marker is no tag. */
INLINE void spoil_id(struct packet *p)
{
    p->head.ip.id ^= swap16(1);
    p->edited |= HEADER_EDITED;
}

/* A slot, perhaps with LAST_MEMBER set; or 0 if there is no set. */
INLINE u32 pick_member(void *bank, u32 destination, u32 previous, u32 tag)
{
    u16 *page = find(bank, DEFLECTIONS, destination, previous, 0);
    if (!page) {
        previous = UNKNOWN;
        page = find(bank, DEFLECTIONS, destination, previous, 0);
    }
    if (!page)
        return 0;
    u64 word = 2 + tag % page[0] % page[1];
    if (word >= WORDS_PER_PAGE)
        page = find(bank, DEFLECTIONS, destination, previous, word / WORDS_PER_PAGE);
    opaque(word);
    return page ? page[word % WORDS_PER_PAGE] : 0;
}

INLINE void deflect(struct skb *skb, void *bank, struct packet *p, const struct link *from,
                    u32 destination, u32 tag)
{
    if (has_lapsed(p->state)) {
        p->slot = DEAD_SLOT;
        return;
    }
    u32 previous = ENTERING;
    if (from->role == CORE && !changes_area(bank, from, destination))
        previous = find_sender(skb, bank, from).router;
    u32 member = pick_member(bank, destination, previous, tag);
    if (!member) {
        p->slot = find_number(bank, SHORTEST, destination, 0, 0);
        return;
    }
    p->slot = member & ~LAST_MEMBER;
    if (member & LAST_MEMBER && p->head.label.length)
        clear_selector(p);
    count(DEFLECTED);
}
