"""OpenStack Swift with its S3 layer, all in one process on loopback. It prints its port.

Usage: swift.py FOLDER SECRET
"""
import os
import sys
from array import array

import eventlet
import eventlet.wsgi

eventlet.monkey_patch(thread=False)

from swift.common import utils

utils.HASH_PATH_SUFFIX = b"test"
utils.HASH_PATH_PREFIX = b"test"

from swift.account.server import AccountController
from swift.common.middleware import listing_formats, slo, tempauth
from swift.common.middleware.s3api.s3api import S3ApiMiddleware
from swift.common.ring import RingData
from swift.common.wsgi import SwiftHttpProtocol
from swift.container.server import ContainerController
from swift.obj.mem_server import ObjectController
from swift.proxy.server import Application

folder, secret = sys.argv[1:]
conf = {"devices": folder, "swift_dir": folder, "mount_check": "false", "log_address": "/dev/null", "log_level": "CRITICAL"}
os.mkdir(f"{folder}/disk")


def serve(app):
    listener = eventlet.listen(("127.0.0.1", 0))
    eventlet.spawn(eventlet.wsgi.server, listener, app, log_output=False, protocol=SwiftHttpProtocol)
    return listener.getsockname()[1]


for kind, controller in [("account", AccountController), ("container", ContainerController), ("object", ObjectController)]:
    device = {"id": 0, "region": 0, "zone": 0, "ip": "127.0.0.1", "port": serve(controller(conf)), "device": "disk"}
    RingData([array("H", [0, 0])], [device], 31).save(f"{folder}/{kind}.ring.gz")


class NoCache:
    def __getattr__(self, _):
        return lambda *args, **options: None


app = Application({**conf, "account_autocreate": "true"})
app = slo.filter_factory(conf)(app)
app = tempauth.TempAuth(app, {**conf, "user_test_tester": f"{secret} .admin"})
app = listing_formats.ListingFilter(S3ApiMiddleware(app, {**conf, "max_bucket_listing": "3"}), conf)
print(serve(lambda env, respond: app({**env, "swift.cache": NoCache()}, respond)), flush=True)
eventlet.sleep(3600)
