/* A copy of a packet's IP header and label: read once, edited freely, written back once. */
#pragma once
#include "tables.h"

#define OPTION 158
#define IP_HEADER 20
#define SHORT_LABEL 16
#define LONG_LABEL 28

enum kind { HASH, INDEX, TAG };
enum flag { WAS_INSERTED = 1, HAS_STACK = 2 };

/* The loader sets this symbol's value: 14 for Ethernet, 0 for tunnels. */
extern char link_header;
#define IP_AT ((u32)(u64)&link_header)

struct ip {
    u8 version_and_words, tos;
    be16 length, id, fragment;
    u8 ttl, protocol;
    be16 checksum;
    be32 source, destination;
};

struct label {
    u8 type, length, kind, flags;
    be32 selector, e_path_id, stacked, further[3];
};

struct ports {
    be16 source, destination;
};

struct head {
    struct ip ip;
    struct label label; /* zero beyond its length, and all zero if there is none */
};

struct packet {
    struct head head;
    u32 sum;       /* of `head` as it was read */
    u32 on_wire;   /* the label's length in the packet itself */
    be32 covered;  /* the destination that the transport checksum covers */
    u32 edited;
    u32 state;
    u32 labelled;  /* it came with a label, by either carrier */
    u32 slot, action;
    u32 growth;    /* the most that the action can add */
    u32 account;
    be32 landing;  /* where a tunnel is to take it */
};

/* Each CPU has room for a few copies. On the stack, the verifier would follow the value of every
 * field, and that of Linux 6.1 would give up over the number of combinations.
 */
enum copy { WORKING_COPY, TRIAL_COPY };

INLINE struct packet *open_copy(u32 which) { return map_lookup(&copies, &which); }

/* Has the next step read the copy afresh, so that the verifier finds all ways to it alike. */
#define end_step() asm volatile("" ::: "memory")

enum edit { LABEL_EDITED = 1, HEADER_EDITED = 2 };
#define DONT_FRAGMENT swap16(0x4000)
#define MORE_FRAGMENTS swap16(0x2000)

INLINE u32 header_length(const struct ip *ip) { return (ip->version_and_words & 15) * 4; }
INLINE int is_fragment(const struct ip *ip) { return ip->fragment & swap16(0x3fff); }
INLINE int is_later_fragment(const struct ip *ip) { return ip->fragment & swap16(0x1fff); }
INLINE int is_unicast(be32 address) { return (address & 0xff) < 224; }
INLINE int is_slot_address(be32 address) { return (u16)address == (u16)swap32(SLOT_ADDRESSES); }
INLINE int is_routable(be32 address) { return is_unicast(address) && !is_slot_address(address); }
INLINE u32 payload_at(const struct packet *p) { return IP_AT + header_length(&p->head.ip); }

INLINE int has_selector(const struct label *label)
{
    return (label->selector | label->further[0] | label->further[1] | label->further[2]) != 0;
}

INLINE int is_empty(const struct label *label)
{
    return !has_selector(label) && !(label->e_path_id | label->stacked);
}

INLINE void clear_selector(struct packet *p)
{
    struct label *label = &p->head.label;
    label->selector = label->further[0] = label->further[1] = label->further[2] = 0;
    p->edited |= LABEL_EDITED;
}

INLINE void clear_stack(struct label *label)
{
    label->stacked = 0;
    label->flags &= ~HAS_STACK;
}

INLINE void remove_label(struct packet *p)
{
    __builtin_memset(&p->head.label, 0, sizeof p->head.label);
    p->edited |= LABEL_EDITED;
}

/* An empty label, unless there is one already. */
INLINE void add_label(struct packet *p)
{
    struct label *label = &p->head.label;
    if (!label->length) {
        label->type = OPTION;
        label->length = SHORT_LABEL;
        label->flags = WAS_INSERTED;
    }
    p->edited |= LABEL_EDITED;
}

INLINE void readdress(struct packet *p, be32 destination)
{
    p->head.ip.destination = destination;
    p->edited |= HEADER_EDITED;
}

INLINE u32 fold(u64 sum)
{
    /* A value plus itself, turned by half its width, has the folded sum in its upper half. */
    u32 word = (sum + (sum << 32 | sum >> 32)) >> 32;
    return (word + (word << 16 | word >> 16)) >> 16;
}

INLINE u32 sum_of(const void *start, const u32 size)
{
    const u32 *words = start;
    u64 sum = 0;
#pragma unroll
    for (u32 n = 0; n < size / 4; n++)
        sum += words[n];
    return fold(sum);
}

INLINE u32 sum_head(const struct head *head) { return sum_of(head, sizeof *head); }

/* RFC 1624. Computing it afresh would make a corrupt header pass for a sound one. */
INLINE void mend_word(struct ip *ip, u32 before, u32 after)
{
    ip->checksum = ~fold((u16)~ip->checksum + (u64)~before + after);
}

INLINE void set_checksum(struct ip *ip)
{
    const u32 *words = (const u32 *)ip;
    ip->checksum = ~fold((u64)words[0] + words[1] + *(const u16 *)&ip->ttl + words[3] + words[4]);
}

INLINE void mend_checksum(struct head *head, u32 sum_before)
{
    mend_word(&head->ip, sum_before, sum_head(head));
}

/* Whether the header, which holds 40 bytes of options, can take a label of this length. */
INLINE int has_room(const struct packet *p, u32 length)
{
    return header_length(&p->head.ip) - p->on_wire + length <= 60;
}
