"""An event loop that never waits: it moves its world's clock on, and hands Modbus TCP requests to that world."""

import asyncio
import selectors
import struct


class Loop(asyncio.SelectorEventLoop):
    def __init__(self, world):
        class Selector(selectors.DefaultSelector):
            def select(self, timeout=None):
                world.now += timeout + 1e-6
                return []

        self.world = world
        super().__init__(Selector())

    def time(self):
        return self.world.now

    def run_in_executor(self, executor, function, *arguments):
        async def work():
            await asyncio.sleep(self.world.dice.choice([0.001, 0.001, 0.02]))
            return function(*arguments)

        return self.create_task(work())

    async def create_connection(self, factory, host, port):
        return Wire(self.world, protocol := factory(), port), protocol


class Wire(asyncio.Transport):
    def __init__(self, world, protocol, port):
        super().__init__({"socket": self})
        self.world, self.protocol, self.port, self.is_cut = world, protocol, port, False

    def setsockopt(self, *_):
        pass

    def get_write_buffer_size(self):
        return 0

    def is_closing(self):
        return self.is_cut

    def abort(self):
        self.is_cut = True
        asyncio.get_running_loop().call_soon(self.protocol.connection_lost, None)

    def write(self, frame):
        name = self.world.names[self.port, frame[6]]
        if asyncio.get_running_loop() is self.world.loop and (pdu := self.world.serve(name, frame[7:])):
            reply = frame[:4] + struct.pack(">HB", len(pdu) + 1, frame[6]) + pdu
            self.world.loop.call_later(self.world.slowness[name], self.protocol.data_received, reply)
