/* From the packet to its copy. Only a well-formed label is read as one. */
#pragma once
#include "packet.h"

INLINE int is_well_formed(const struct label *label)
{
    return label->kind <= TAG && label->flags <= (WAS_INSERTED | HAS_STACK)
        && (label->length == SHORT_LABEL || label->kind == INDEX)
        && !(label->flags & HAS_STACK) == !label->stacked;
}

enum reading { READ, UNREADABLE, BAD_LABEL };

INLINE enum reading read_head(struct skb *skb, u32 at, struct head *head)
{
    __builtin_memset(head, 0, sizeof *head);
    if (load_bytes(skb, at, &head->ip, IP_HEADER))
        return UNREADABLE;
    if (head->ip.version_and_words == 0x45)
        return READ;
    u8 start[2];
    if (head->ip.version_and_words < 0x45 || head->ip.version_and_words > 0x4f
        || load_bytes(skb, at + IP_HEADER, start, sizeof start))
        return UNREADABLE;
    if (start[0] != OPTION)
        return READ;
    u32 room = header_length(&head->ip) - IP_HEADER;
    u32 length = start[1];
    if (length < SHORT_LABEL || length > LONG_LABEL || length & 3 || length > room)
        return BAD_LABEL;
    u64 size = bounded(length, SHORT_LABEL, LONG_LABEL - SHORT_LABEL);
    if (load_bytes(skb, at + IP_HEADER, &head->label, size) || !is_well_formed(&head->label))
        return BAD_LABEL;
    /* A second label would come to the front, and be trusted, once this one is removed. */
    if (length < room && (load_bytes(skb, at + IP_HEADER + length, start, 1) || start[0] == OPTION))
        return BAD_LABEL;
    return READ;
}

/* The header where it lies, if that many bytes of the packet do so in one piece. */
INLINE const struct head *peek(struct skb *skb, u32 size)
{
    const u8 *start = (const u8 *)(u64)skb->data + IP_AT;
    return (u64)(start + size) <= skb->data_end ? (const struct head *)start : 0;
}

/* The two usual headers, bare or with a short label alone, are copied with no helper's help. */
INLINE enum reading read_own_head(struct skb *skb, struct head *head)
{
    const struct head *wire = peek(skb, IP_HEADER);
    __builtin_memset(head, 0, sizeof *head);
    if (wire && wire->ip.version_and_words == 0x45) {
        head->ip = wire->ip;
        return READ;
    }
    wire = peek(skb, IP_HEADER + SHORT_LABEL);
    if (!wire || wire->ip.version_and_words != 0x49 || wire->label.type != OPTION
        || wire->label.length != SHORT_LABEL)
        return read_head(skb, IP_AT, head);
    __builtin_memcpy(head, wire, IP_HEADER + SHORT_LABEL);
    return is_well_formed(&head->label) ? READ : BAD_LABEL;
}

/* Take the copy for what the packet now holds. */
INLINE void begin_edits(struct packet *p)
{
    p->sum = sum_head(&p->head);
    p->labelled = p->on_wire = p->head.label.length;
    p->covered = p->head.ip.destination;
    p->edited = 0;
}

INLINE enum reading read_packet(struct skb *skb, struct packet *p, u32 state)
{
    enum reading reading = read_own_head(skb, &p->head);
    begin_edits(p);
    p->state = state;
    p->slot = p->action = p->growth = p->account = p->landing = 0;
    u32 length = swap16(p->head.ip.length);
    if (reading == READ && length < header_length(&p->head.ip) && (length || !skb->gso_size))
        return UNREADABLE;
    return reading;
}
