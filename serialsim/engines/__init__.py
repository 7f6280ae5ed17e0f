"""The engines that sample the true system, and the draws and totals that they share."""
