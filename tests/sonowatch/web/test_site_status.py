import time

from tests.support.archive import SITE, site_file
from tests.support.readings import message
from tests.support.server import serving


def test_a_site_has_the_limits_that_it_is_judged_by_and_its_meters_their_doubts(tmp_path):
    settings = 'limit_offset_db = -5\nlimit_offset_reason = "A resort"\nmaximum = "none"\n'
    start_ms = (int(time.time()) - 700) * 1000
    levels = {"m1": [41, 42] * 350, "m2": [60] * 700, "m3": [4] * 700, "m4": [31] * 700}
    meters = "meters.m2.class = 1\nmeters.m3.class = 1\nmeters.m4.noise_floor_db = 30\n"
    with serving("serve", "--config", site_file(tmp_path, SITE + settings + meters)) as server:
        readings = [message(start_ms, laeq, meter=meter) for meter, laeq in levels.items()]
        server.client.post("/api/v1/readings", json=readings).raise_for_status()
        (site,) = server.client.get("/api/v1/sites").json()

    day, night = site["limits"]["day"], site["limits"]["night"]
    assert (day["laeq"], night["laeq"], night["octaves"][3], "lamax" in night) == (50, 40, 44, False)
    assert (site["limit_offset_db"], site["limit_offset_reason"]) == (-5, "A resort")
    assert [meter["doubt"] for meter in site["meters"]] == [None, "stuck", "deaf", "noise_floor"]
