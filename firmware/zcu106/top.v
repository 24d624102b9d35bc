// A 4-port controller on AMD's ZCU106, as a PCIe Gen3 x2 card. See docs/your-design.md.
// Vivado has not run this. It is linted against a stub of the PCIe block.
`default_nettype none

module top (
    input  wire       oscillator_p,  // 125 MHz
    input  wire       oscillator_n,
    input  wire       reset,         // the centre button

    input  wire       pcie_clock_p,  // the slot's 100 MHz
    input  wire       pcie_clock_n,
    input  wire       pcie_reset_n,
    input  wire [1:0] pcie_rx_p,
    input  wire [1:0] pcie_rx_n,
    output wire [1:0] pcie_tx_p,
    output wire [1:0] pcie_tx_n,
    output wire       link_up,

    output wire [5:0] drive,
    output wire [3:0] grant,
    input  wire [3:0] done,
    input  wire       trigger,
    output wire       armed,
    output wire       busy
);
  // The controller's 100 MHz is from the card's own oscillator, so circuits outlast the link.
  wire oscillator, feedback, clk_unbuffered, clk, locked;

  IBUFDS oscillator_buffer (.I(oscillator_p), .IB(oscillator_n), .O(oscillator));

  MMCME4_BASE #(
      .CLKIN1_PERIOD(8.0),
      .DIVCLK_DIVIDE(1),
      .CLKFBOUT_MULT_F(8.0),
      .CLKOUT0_DIVIDE_F(10.0)
  ) mmcm (
      .CLKIN1(oscillator),
      .CLKFBIN(feedback),
      .CLKFBOUT(feedback),
      .CLKOUT0(clk_unbuffered),
      .LOCKED(locked),
      .PWRDWN(1'b0),
      .RST(1'b0)
  );

  BUFG clock_buffer (.I(clk_unbuffered), .O(clk));

  (* ASYNC_REG = "TRUE" *) reg [2:0] resetting = 3'b111;
  always @(posedge clk) resetting <= {resetting[1:0], reset | ~locked};

  wire sys_clk, sys_clk_gt;

  IBUFDS_GTE4 #(
      .REFCLK_HROW_CK_SEL(2'b00)  // ODIV2 is not divided
  ) pcie_clock_buffer (
      .I(pcie_clock_p),
      .IB(pcie_clock_n),
      .CEB(1'b0),
      .O(sys_clk_gt),
      .ODIV2(sys_clk)
  );

  wire user_clk, user_reset;
  wire [63:0] cq_data, cc_data;
  wire [1:0] cq_keep, cc_keep, cq_credit;
  wire [87:0] cq_user;
  wire [32:0] cc_user;
  wire cq_last, cq_valid, cq_ready, cc_last, cc_valid;
  wire [3:0] cc_ready;  // four copies of one signal

  tetris_controller controller (
      .clk(clk),
      .rst(resetting[2]),
      .user_clk(user_clk),
      .user_reset(user_reset),
      .m_axis_cq_tdata(cq_data),
      .m_axis_cq_tkeep(cq_keep),
      .m_axis_cq_tlast(cq_last),
      .m_axis_cq_tuser(cq_user),
      .m_axis_cq_tvalid(cq_valid),
      .m_axis_cq_tready(cq_ready),
      .pcie_cq_np_req(cq_credit),
      .s_axis_cc_tdata(cc_data),
      .s_axis_cc_tkeep(cc_keep),
      .s_axis_cc_tlast(cc_last),
      .s_axis_cc_tuser(cc_user),
      .s_axis_cc_tvalid(cc_valid),
      .s_axis_cc_tready(cc_ready[0]),
      .drive(drive),
      .grant(grant),
      .done(done),
      .trigger(trigger),
      .armed(armed),
      .busy(busy)
  );

  // Every input of the block is driven. The outputs that nothing needs are left out.
  pcie_block pcie (
      .sys_clk(sys_clk),
      .sys_clk_gt(sys_clk_gt),
      .sys_reset(pcie_reset_n),  // active low
      .pci_exp_rxp(pcie_rx_p),
      .pci_exp_rxn(pcie_rx_n),
      .pci_exp_txp(pcie_tx_p),
      .pci_exp_txn(pcie_tx_n),
      .user_clk(user_clk),
      .user_reset(user_reset),
      .user_lnk_up(link_up),

      .m_axis_cq_tdata(cq_data),
      .m_axis_cq_tkeep(cq_keep),
      .m_axis_cq_tlast(cq_last),
      .m_axis_cq_tuser(cq_user),
      .m_axis_cq_tvalid(cq_valid),
      .m_axis_cq_tready(cq_ready),
      .pcie_cq_np_req(cq_credit),
      .s_axis_cc_tdata(cc_data),
      .s_axis_cc_tkeep(cc_keep),
      .s_axis_cc_tlast(cc_last),
      .s_axis_cc_tuser(cc_user),
      .s_axis_cc_tvalid(cc_valid),
      .s_axis_cc_tready(cc_ready),

      // Without these three the card may not enumerate.
      .cfg_link_training_enable(1'b1),    // if low, the link never trains
      .cfg_config_space_enable(1'b1),     // if low, the host is told to retry for ever
      .cfg_power_state_change_ack(1'b1),  // if low, a change of power state never completes

      // The card makes no requests.
      .s_axis_rq_tdata(64'b0),
      .s_axis_rq_tkeep(2'b0),
      .s_axis_rq_tlast(1'b0),
      .s_axis_rq_tuser(62'b0),
      .s_axis_rq_tvalid(1'b0),
      .m_axis_rc_tready(1'b1),

      // It raises no interrupts, and sends no messages or errors.
      .cfg_interrupt_int(4'b0),
      .cfg_interrupt_pending(4'b0),
      .cfg_interrupt_msi_select(2'b0),
      .cfg_interrupt_msi_int(32'b0),
      .cfg_interrupt_msi_pending_status(32'b0),
      .cfg_interrupt_msi_pending_status_data_enable(1'b0),
      .cfg_interrupt_msi_pending_status_function_num(2'b0),
      .cfg_interrupt_msi_attr(3'b0),
      .cfg_interrupt_msi_tph_present(1'b0),
      .cfg_interrupt_msi_tph_type(2'b0),
      .cfg_interrupt_msi_tph_st_tag(8'b0),
      .cfg_interrupt_msi_function_number(8'b0),
      .cfg_msg_transmit(1'b0),
      .cfg_msg_transmit_type(3'b0),
      .cfg_msg_transmit_data(32'b0),
      .cfg_err_cor_in(1'b0),
      .cfg_err_uncor_in(1'b0),

      // It leaves configuration, resets and power to the block.
      .cfg_mgmt_addr(10'b0),
      .cfg_mgmt_function_number(8'b0),
      .cfg_mgmt_write(1'b0),
      .cfg_mgmt_write_data(32'b0),
      .cfg_mgmt_byte_enable(4'b0),
      .cfg_mgmt_read(1'b0),
      .cfg_mgmt_debug_access(1'b0),
      .cfg_fc_sel(3'b0),
      .cfg_dsn(64'b0),
      .cfg_flr_done(4'b0),
      .cfg_vf_flr_func_num(8'b0),
      .cfg_vf_flr_done(1'b0),
      .cfg_pm_aspm_l1_entry_reject(1'b0),
      .cfg_pm_aspm_tx_l0s_entry_disable(1'b0),
      .cfg_req_pm_transition_l23_ready(1'b0),
      .cfg_hot_reset_in(1'b0),
      .cfg_ds_port_number(8'b0),
      .cfg_ds_bus_number(8'b0),
      .cfg_ds_device_number(5'b0)
  );
endmodule

`default_nettype wire
