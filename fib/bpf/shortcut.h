/* What the tables came to for one address on one path, kept for the next such packet.
 *
 * The full code records a shortcut where its outcome is simple and holds for every flow. Each CPU
 * has a few hundred. One lasts until the state changes, as it does with any table. It names a
 * slot, whose hop is still looked up every tick.
 */
#pragma once
#include "tables.h"

#define SHORTCUT_BITS 8
#define IN_TUNNEL 0x80000000 /* or a forged source could find what egress recorded for a note */

struct situation {
    u32 link;   /* that the packet came by; at ingress with IN_TUNNEL */
    u32 origin; /* at ingress the tunnel's source, and at egress the note */
    be32 destination, path_id;
};

struct shortcut {
    struct situation situation;
    u32 state;
    u32 slot;
    u32 room; /* the longest packet, as it comes, that may take it */
    be32 path_id, landing;
    u32 account;
    u16 event; /* to count, or EVENTS */
    u16 note;  /* at a tunnel's end */
};

INLINE struct shortcut *shortcut_place(const struct situation *s)
{
    u32 place = (s->destination ^ s->path_id ^ s->origin) * 0x9e3779b1 >> (32 - SHORTCUT_BITS);
    return map_lookup(&shortcuts, &place);
}

INLINE const struct shortcut *find_shortcut(const struct situation *s, u32 state)
{
    const struct shortcut *found = shortcut_place(s);
    if (!found)
        return 0;
    const struct situation *its = &found->situation;
    u32 differs = (its->link ^ s->link) | (its->origin ^ s->origin) | (its->path_id ^ s->path_id)
        | (its->destination ^ s->destination) | (found->state ^ state);
    opaque(differs);
    return differs ? 0 : found;
}

INLINE void record_shortcut(const struct shortcut *shortcut)
{
    struct shortcut *place = shortcut_place(&shortcut->situation);
    if (place)
        *place = *shortcut;
}
