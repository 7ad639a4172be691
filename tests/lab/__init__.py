"""A LAN, the appliance, a modem and the Internet, in network namespaces of their own."""
