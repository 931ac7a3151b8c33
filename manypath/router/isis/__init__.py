"""IS-IS beside FRR. Read `service`, then `driver`, which joins the leaf to `device` and `listener`.

`link_state` turns the database into what the features see. `diagnosis` and `reports` tell of it.
"""
