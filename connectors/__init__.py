"""Every way in and out. Installed as `streamrecal.connectors`."""
