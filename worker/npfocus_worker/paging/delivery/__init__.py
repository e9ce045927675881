"""Take messages of any kind to a terminal, a webhook or Alertmanager, so that none can block the rest."""
