"""One HTML page that shows a network and its paths. Python computes; the page only draws.

Read `page` and `tables`, then `app.js`. `loads`, in Python and in JavaScript, adds traffic.
"""
